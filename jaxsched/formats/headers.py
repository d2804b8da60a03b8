"""What a header says: its words, its unit of time, and whether it counts by the piece."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from jaxsched.formats.sheets import Line
from jaxsched.problems.carried import CellValue

_UNIT_WORDS = {
    1: "s sec secs second seconds sek sekunden secondes segundos secondi 秒",
    60: "min mins minute minutes minuten minutos minuti mn 分钟 分",
    3600: "h hr hrs hour hours h:mm hh:mm stunde stunden heure heures hora horas ore 小时",
    86_400: "d day days tag tage jour jours dia dias giorni 天",
}
SECONDS = {word: seconds for seconds, words in _UNIT_WORDS.items() for word in words.split()}
_LONGEST = 200  # the search for a unit takes time in the square of the length
_UNITS = "|".join(SECONDS)
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]$")
_LAST_UNIT = re.compile(rf"[\s_/,-]+(?:(?:in|en|em)\s+)?({_UNITS})\.?$")
_LETTERED = re.compile(
    r"(machine|stage|station|process|operation|op|step|task|line|cell) [dhs]"
)  # the letter is no unit
_PIECES = "pcs?|pces?|pieces?|parts?|units?|ea|each|items?|stk?|stuck|piezas?|pz|pezz[oi]|pecas?|unidade?|unite|u|件"
_EVERY = r"(?:/|(?<![^\W_])(?:per|pro|je|par|por)[\s_])"
_PER_PIECE = re.compile(rf"{_EVERY}\s*(?:(\d+)\s*(?:{_PIECES})?|{_PIECES})\b\.?|\b(?:each|ea)\b")
_PER_LOT = re.compile(rf"{_EVERY}\s*(?:lot|batch|order|job|los|auftrag|lote|lotto)\b|\b(?:total|gesamt)\b")
_RATE = re.compile(rf"\b(?:{_PIECES}|qty)\s*{_EVERY}\s*({_UNITS})\b|^pph$")
_HUMPS = re.compile(r"(?<=[a-z])(?=(?:Hrs|Hours|Mins?|Minutes|Secs?|Days)(?![a-z])|Per[A-Z])|(?<=Per)(?=[A-Z])")
_PERCENT = re.compile(r"%|\b(?:percent(?:age)?|pct|prozent|pourcentage|porcentaje)\b")
WORKING_DAYS = re.compile(
    r"\b(?:(?:working|work|business|week) ?days?|wd|(?:arbeits|werk)tage?|jours? ouvr\w+"
    r"|dias? (?:habiles|uteis|laborables)|giorni lavorativi)\b|工作日"
)
_ENDING = re.compile(r"(name|id|no|nr|num|number|code|nummer|ref|编号|名称|号)$")
_BEGINNING = re.compile(r"^(n|no|nr|num|numero)( de| d| di| do| da)? ")


class Header(NamedTuple):
    words: str  # in lower case, without accents or a unit
    seconds: int | None  # in its unit
    pieces: int = 0  # that a time is for, if it says so
    whole_lot: bool = False
    is_rate: bool = False
    is_share: bool = False  # in per cent
    in_working_days: bool = False


def _plain(cell: CellValue) -> str:
    text = unicodedata.normalize("NFKD", "" if cell is None else str(cell)[: 10 * _LONGEST]).casefold()
    return text if text.isascii() else "".join(letter for letter in text if not unicodedata.combining(letter))


@functools.lru_cache(4096)
def key_of(cell: CellValue) -> str:
    """A word without all that may differ in its spelling."""
    return re.sub(r"[^\w✓✔]+|_", "", _plain(cell))


def words_in(cell: CellValue) -> list[str]:
    """In lower case, without accents or digits."""
    return re.findall(r"[^\W\d_]+", _plain(re.sub("(?<=[a-z])(?=[A-Z])", " ", cell) if isinstance(cell, str) else cell))


@functools.lru_cache(4096)
def header_of(cell: CellValue) -> Header:
    spaced = _HUMPS.sub(" ", cell[: 10 * _LONGEST]) if isinstance(cell, str) else cell
    text = " ".join(_plain(spaced).replace("_", " ").strip(" :*").split())[:_LONGEST]
    if _PERCENT.search(text):
        return header_of(_PERCENT.sub(" ", text).replace("( )", ""))._replace(is_share=True)
    if (days := WORKING_DAYS.search(text)) and days.start():
        return header_of(WORKING_DAYS.sub("days", text))._replace(in_working_days=True)
    if rate := _RATE.search(text):
        return Header("rate", SECONDS[rate[1] or "h"], is_rate=True)
    piece, lot = _PER_PIECE.search(text), _PER_LOT.search(text)
    text = _PER_PIECE.sub("", text).strip(" _")
    if lot and lot[0] not in ("total", "gesamt"):
        text = text.replace(lot[0], "").strip(" _")
    unit = None
    if (brackets := _BRACKETS.search(text)) and brackets.start():
        text = text[: brackets.start()]
        inside = re.findall(r"[\w:]+", brackets[1].replace("std", "h"))
        unit = next((word for word in inside if word in SECONDS), None)
    if unit is None and (last := _LAST_UNIT.search(text)) and last.start() and not _LETTERED.fullmatch(text):
        text, unit = text[: last.start()], last[1]
    words = re.sub(r"[\W_]+", " ", text).strip()
    first = words.partition(" ")[0]
    unit = unit or (first if len(first) > 2 or (piece and words == first) else None)  # as in "Hours"
    return Header(words, SECONDS.get(unit or ""), int(piece[1] or 1) if piece else 0, bool(lot))


@functools.cache
def _ranks(spellings: tuple[str, ...]) -> dict[str, int]:
    return {key_of(word): rank for rank, word in reversed(list(enumerate(spellings)))}


def ranked_columns(
    line: Line, spellings: Mapping[str, tuple[str, ...]]
) -> dict[str, list[tuple[tuple[int, bool, bool], int]]]:
    """For each role that the line names, ranks and columns, the best first. "Job" is before "Job name" and "Job ID"."""
    words = {column: header_of(cell).words for column, cell in enumerate(line.cells) if isinstance(cell, str)}
    keys = [(column, key) for column, text in words.items() if (key := key_of(text))]
    forms = [
        (column, key, _ENDING.sub("", key_of(_BEGINNING.sub("", words[column]))), key.rstrip("0123456789"))
        for column, key in keys
    ]
    found = {}
    for role, names in spellings.items():
        ranks, own = _ranks(names), []
        for column, key, stem, unnumbered in forms:
            stem = unnumbered if role == "alternatives" else stem
            if (rank := ranks.get(key, ranks.get(stem))) is not None:
                own.append(((rank, key not in ranks, not key.endswith(("name", "名称"))), column))
        if own:
            found[role] = sorted(own)
    return found


def roles_spelt(title: CellValue, spellings: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Those that one header could have."""
    return list(ranked_columns(Line(0, [title]), spellings))


def find_columns(line: Line, spellings: Mapping[str, tuple[str, ...]]) -> dict[str, list[int]]:
    """For each role that the line names, the columns of the best rank."""
    found = ranked_columns(line, spellings).items()
    return {role: [column for rank, column in ranks if rank == ranks[0][0]] for role, ranks in found}
