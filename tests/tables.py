"""Small workbooks from text, and what a planner would do with a refusal."""

import re

import numpy as np
import openpyxl

import jaxsched as js
from jaxsched.errors import speaking_as_a_command
from jaxsched.problems.meaning import meaning_of
from tests import oracles

START = "2027-01-04"  # a Monday
ROUTINGS = "Job|Op|Machine|Hours / Gate|10|Saw|3 / Gate|20|Lathe|6 / Rail|10|Lathe|5"
SHIFTS = "Days|From|To / Mon-Fri|08:00|16:00"


def write_book(path, **sheets):
    """Each sheet is rows as in "Job|Machine / A|Saw". An underscore in its name is a space."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in text.split(" / "):
            sheet.append(
                [float(cell) if re.fullmatch(r"\d+(\.\d+)?", cell) else cell or None for cell in row.split("|")]
            )
    book.save(path)
    return path


def advice_for(path, **options):
    """The message of its refusal, and each flag in it as arguments of `read`."""
    with speaking_as_a_command():
        message = js.inspect(path, **options).error
    assert message, "it was not refused"
    flags = re.findall(r'--(column|sheet) "(\w+)=([^"]*)"', message)
    return message, {role: {f"{flag}s": {role: name}} for flag, role, name in flags}


def said(shop, label):
    return [text for own, text in meaning_of(shop, 20) if own == label]


def best_on_the_host(shop):
    """The optimum of a tiny shop, with nothing to compile."""
    model, rng = js.encode(shop), np.random.default_rng(0)
    tries = range(min(3000, 2 * len(shop.network) ** 3 // 3 + 10))
    if isinstance(shop, js.FlowShop):
        padding = np.arange(len(shop.jobs), len(model.start))
        genomes = [np.concatenate([rng.permutation(len(shop.jobs)), padding]) for _ in tries[:100]]
    else:
        genomes = [oracles.random_genome(model, rng) for _ in tries]
    return min(js.check(shop, model.schedule(genome)) for genome in [model.start, *genomes])
