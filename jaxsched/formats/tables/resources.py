"""People, tools and materials, and what each row of the routings needs of them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from jaxsched.errors import some, unknown
from jaxsched.formats.cells import as_name, looks_numeric
from jaxsched.formats.headers import header_of, words_in
from jaxsched.formats.sheets import Line
from jaxsched.formats.tables.account import Account, Part
from jaxsched.formats.tables.roles import advice, told_as
from jaxsched.formats.tables.spellings import PEOPLE_WORDS, PHYSICAL_UNITS
from jaxsched.formats.tables.values import Moments, flag, listed, says, split

Needs = dict[str, float]
_KINDS = ("resources", "materials")
_AMOUNT = r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_NEED = re.compile(rf"{_AMOUNT}\s*(?:[x×*]|{'|'.join(PHYSICAL_UNITS)})?\s+(.+)|(.+?)\s*(?:[:=×*(]|\sx)\s*{_AMOUNT}\)?")
_EITHER = re.compile(r"\s(?:or|oder|ou|o)\s|/|或", re.IGNORECASE)
_BOTH = re.compile(r"[;,|\n&+]|\s(?:and|und|et)\s")


class Resources:
    """`values` are those of each one's `Resource`."""

    def __init__(self, parts: list[Part], account: Account) -> None:
        self.values: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, tuple[Part, Line]] = {}
        self.skills: dict[str, list[str]] = defaultdict(list)
        self.needed: set[str] = set()
        self.materials: set[str] = set()
        self._account, self._parts = account, [part for kind in _KINDS for part in parts if part.kind == kind]
        for part in self._parts:
            for line in part.table.lines:
                name = part.table.name(line, part.roles["name"][0], "the name")
                first, row = self.rows.setdefault(name, (part, line))
                if first.kind != part.kind:
                    raise part.error(line, "name", f"{name!r} is already in {first.table.place()}row {row.number}")
                self.values.setdefault(name, {})
                self.materials.update([name] * (part.kind == "materials"))
                for skill in (
                    each for column in part.columns("skills") for each in split(part.table.cell(line, column))
                ):
                    self.add_skill(skill, name)
                for column in (each for each in part.columns("skill_ticks") if flag(part.table, line, each, False)):
                    self.add_skill(as_name(part.table.header.cells[column]), name)

    def add_skill(self, skill: str, name: str) -> None:
        if name not in self.skills[skill]:
            self.skills[skill].append(name)
            self.values[name].setdefault("skills", []).append(skill)

    def __contains__(self, name: object) -> bool:
        return name in self.values or name in self.skills

    def _agreed(self, part: Part, line: Line, key: str, value: float | None) -> None:
        if value is not None and self.values[name := as_name(part.cell(line, "name"))].setdefault(key, value) != value:
            raise part.error(line, "name", f"the rows of {name!r} give it two different figures for its {key}")

    def read_amounts(self, unit: int | None) -> None:
        for part in self._parts:
            dated = part.columns("date")
            part.table.expect_numbers(dated, part.columns("capacity", "stock", "amount"), unit, dated)
            moments = Moments(part.table, self._account, dated)
            for line in part.table.lines:
                when = moments.of(line, dated[0], "the delivery") if dated else None
                stock, amount = part.number(line, "stock"), part.number(line, "amount")
                if when is None and "stock" not in part.roles:
                    stock, amount = amount, None
                if (when is None) != (amount is None) and amount != 0:
                    raise part.error(line, "date" if dated else "amount", "a delivery needs a date and an amount")
                if when is not None:
                    self.values[as_name(part.cell(line, "name"))].setdefault("deliveries", []).append((when, amount))
                self._agreed(part, line, "stock", stock)
                self._agreed(part, line, "capacity", part.number(line, "capacity"))
        for name, own in self.values.items():
            if "deliveries" not in own:
                own.setdefault(*(("stock", 0.0) if name in self.materials else ("capacity", 1.0)))

    def kept(self) -> dict[str, dict[str, Any]]:
        """Without what nothing needs, but for the rows with a capacity, which a stored shop may have had."""
        used = self.needed.union(*(self.skills.get(name, ()) for name in self.needed))
        if idle := [name for name in self.values if name not in used]:
            self._account.warnings.append(f"no operation needs {some(map(repr, idle), 6)}")
        if self._account.as_listed:
            places = {name: part.number(line, "place") for name, (part, line) in self.rows.items()}
            return dict(sorted(self.values.items(), key=lambda pair: places.get(pair[0]) or 0))
        return {
            name: own | {"skills": [skill for skill in own.get("skills", ()) if skill in self.needed and skill != name]}
            for name, own in self.values.items()
            if name in used or "capacity" in self.rows[name][0].roles
        }


class NeedsReader:
    def __init__(self, routing: Part, account: Account, resources: Resources) -> None:
        self._routing, self._account, self._resources = routing, account, resources
        self._is_open = not resources.values.keys() - resources.materials  # then each name is one person or tool
        self._cells: dict[tuple[int, str], Needs] = {}

    def _known(self, line: Line, column: int, name: str) -> str:
        resources = self._resources
        if name not in resources and self._is_open and told_as(self._routing.table, self._account, column):
            resources.values[name] = {"capacity": 1.0}
        if name not in resources:
            raise self._routing.table.error(
                line, column, str(unknown("resource", name, sorted([*resources.values, *resources.skills])))
            )
        return name

    def _either(self, line: Line, column: int, names: list[str]) -> str:
        """A choice of people is a skill that just they have."""
        skill = " or ".join(names)
        for name in names:
            for person in self._resources.skills.get(self._known(line, column, name), [name]):
                self._resources.add_skill(skill, person)
        return skill

    def _pieces(self, line: Line, column: int, text: str) -> Iterator[tuple[str, float]]:
        table, resources = self._routing.table, self._resources
        pieces = listed(text, resources)
        if not all(piece in resources for piece in pieces):
            pieces = [piece.strip() for piece in _BOTH.split(text) if piece.strip()]
        told = told_as(table, self._account, column)
        is_plain_list = len(set(pieces)) > 1 and "," in text and not _BOTH.search(text.replace(",", ""))
        are_people = set(PEOPLE_WORDS).intersection(words_in(table.cell(table.header, column))) and all(
            resources.values.get(piece, {}).get("capacity", self._is_open) == 1 for piece in pieces
        )
        if is_plain_list and (told == "any_of" or (pieces[-1] not in resources and _EITHER.search(pieces[-1]))):
            pieces = [" or ".join(pieces)]
        elif is_plain_list and are_people and told != "all_of":
            flags = f"{advice(table, 'any_of', column)} for one, or {advice(table, 'all_of', column)}"
            raise table.error(line, column, f"{text!r} could mean one of them or all; give {flags}")
        for piece in pieces:
            found = None if piece in resources else _NEED.fullmatch(piece)
            name, amount = (found[2] or found[3], float(found[1] or found[4])) if found else (piece, 1.0)
            choices = [name] if name in resources else [each.strip() for each in _EITHER.split(name)]
            yield self._either(line, column, choices) if len(choices) > 1 else self._known(line, column, name), amount

    def _of_cell(self, line: Line, column: int, quantity: float) -> Needs:
        table, cell = self._routing.table, line.cells[column]
        name = resource_in(table.cell(table.header, column), self._resources)
        if name and (looks_numeric(cell) or says(cell, "yes") or says(cell, "no")):
            amount = table.number(line, column, "the need") if looks_numeric(cell) else says(cell, "yes") * 1.0
            return {name: amount * for_the_lot(self._routing, column, quantity)}
        if (key := (column, as_name(cell))) not in self._cells:
            self._cells[key] = needs = Needs()
            for name, amount in self._pieces(line, column, key[1]):
                needs[name] = needs.get(name, 0) + amount
        return self._cells[key]

    def of(self, line: Line, quantity: float, *roles: str) -> Needs:
        routing, needs = self._routing, Needs()
        for column in routing.columns(*roles):
            if says(routing.table.cell(line, column), "nothing"):
                continue
            for name, amount in self._of_cell(line, column, quantity).items():
                counting = "amount" if name in self._resources.materials else "crew"
                if "needs" in roles and (times := routing.number(line, counting)) is not None:
                    amount *= times * for_the_lot(routing, routing.roles[counting][0], quantity)
                needs[name] = round(needs.get(name, 0) + amount, 12)
        self._resources.needed.update(needs := {name: amount for name, amount in needs.items() if amount})
        return needs


def for_the_lot(part: Part, column: int, quantity: float) -> float:
    """The factor for a figure whose header may say that it is for a piece."""
    pieces = header_of(part.table.cell(part.table.header, column)).pieces
    return quantity / pieces if pieces else 1


def resource_in(title: object, resources: Resources) -> str | None:
    """That which a header names, perhaps with a unit in brackets."""
    return next((name for name in (str(title), re.sub(r"\s*[(\[].*", "", str(title))) if name in resources), None)
