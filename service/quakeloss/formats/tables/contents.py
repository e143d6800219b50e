"""What kind of thing a column holds, judged by a sample of its cells."""

import re

import polars as pl

from quakeloss.formats.tables import numbers
from quakeloss.formats.tables.words import meaning_of, telling_meaning
from quakeloss.schemas.reading import Reading

NO_VALUE = ["N/A", "n/a", "NA", "#N/A", "NULL", "null", "\\N"]
MOST_WORDS = 60  # distinct values in a column of codes; with more it is free text
_SAMPLE = 200
_SMALLEST_AMOUNT = 50  # a building's number is less, and a home's value in thousands is more
_SMALLEST_SUM = 2500
_SERIAL = r"^[34]\d{4}([.,]\d+)?$"  # Excel's days from 1982 to 2036
_DATE = re.compile(r"\d{1,4}[/.-]\d{1,2}[/.-]\d{1,4}|\d[ -][A-Za-z]{3,9}[ ,-]+\d|[A-Za-z]{3}\.? \d|^(19|20)\d{6}$")


def sample(cells: pl.Series) -> pl.Series:
    filled = cells.drop_nulls()
    filled = filled.gather_every(len(filled) // _SAMPLE + 1)
    return filled.filter(~filled.is_in(NO_VALUE))


def distinct_words(cells: pl.Series) -> list[str]:
    """Every value, if the column has few and they have letters in them."""
    first = sample(cells)
    if first.n_unique() > MOST_WORDS or not first.str.contains(r"[A-Za-z%$]").any():
        return []
    values = cells.drop_nulls().unique()
    return sorted(set(values) - {*NO_VALUE, "Total", "TOTAL", "Subtotal"}) if len(values) <= MOST_WORDS else []


def holds(cells: pl.Series, kind: str, reading: Reading) -> bool:
    """`kind` is one of those below, or a list in `words.toml`."""
    given = sample(cells)
    if given.is_empty():
        return False
    match kind.split():
        case ["anything"]:
            return True
        case ["numbers"]:
            return numbers.roughly(given).count() > len(given) / 2
        case ["amounts"]:
            return holds(given, "numbers", reading) and bool((numbers.roughly(given) >= _SMALLEST_AMOUNT).any())
        case ["quantities"]:  # and not a flag
            return holds(given, "numbers", reading) and not numbers.roughly(cells).is_in([0.0, 1.0]).all()
        case ["sums"]:  # amounts that are too large to be years, sizes or counts
            return holds(given, "numbers", reading) and bool((numbers.roughly(given) >= _SMALLEST_SUM).any())
        case ["shares"]:
            return bool((~numbers.roughly(given).is_in([1.0, 100.0])).any())
        case ["zips"]:
            return bool(given.str.contains(r"^\d{5}(-\d{4})?$").any())
        case ["dates"]:
            return sum(bool(_DATE.search(cell) or re.match(_SERIAL, cell)) for cell in given) > len(given) / 2
        case ["some", words, *meanings]:
            values = distinct_words(cells) or (["0", "1"] if set(given) == {"0", "1"} else [])
            return any(meaning_of(words, cell, reading) in meanings for cell in values)
        case ["mixed", words]:  # all of the list, with several meanings and a telling word
            found = {cell: meaning_of(words, cell, reading) for cell in distinct_words(cells)}
            return (
                all(found.values()) and len(set(found.values())) > 1 and any(telling_meaning(words, c) for c in found)
            )
        case ["told", words, *meanings]:
            return any(telling_meaning(words, cell) in meanings for cell in distinct_words(cells))
        case ["yes_no"] if (numbers.roughly(given) > 1).any():  # a column of amounts, some of them 0
            return False
    return sum(meaning_of(kind, cell, reading) is not None for cell in given) > len(given) / 2
