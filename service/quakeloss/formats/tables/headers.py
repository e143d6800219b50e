"""What a header could mean, by the vocabulary in `headers.toml`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables.scales import scale_in
from quakeloss.formats.tables.words import load, spaced
from quakeloss.schemas.reading import Reading

COVERAGES = ("building", "other_structures", "contents", "loss_of_use", "code_upgrade", "emergency_repairs")
TERMS, TERM_UNITS = ("deductible", "limit"), ("percent", "fraction", "dollars")
_KINDS = ("exposure", "claims", "totals", "other")
_AS_IN_CLAIMS = ("incurred", "paid", "reserve", "expense", "recovery", "event", "peril cause")  # in a table of totals
_OF_AN_AMOUNT = (
    "sum", "total", "currency", "percent", "dollars", "fraction", "term", "earthquake", "insured", "as_limit",
    "coverages", "cumulative", "indemnity", "net", "of_value", "deductible",
)  # fmt: skip
_LONGEST = 60  # letters in a header that is a field
_OWN_NAME_RANK, _WEAK_RANK = 1, -3
_WHOLE_WORD_UNDER = 6  # letters; a shorter word turns up by chance inside others


@dataclass(frozen=True)
class Meaning:
    field: str
    tags: frozenset[str] = frozenset()  # the qualifiers in the header, and `weak` or `own_name`
    rank: int = 0
    holds: str | None = None  # what the cells must hold for it to be so
    many: bool = False
    figures: bool = False  # it is a number or a date


def squeezed(header: str) -> str:
    """Lower case, with nothing but letters and digits."""
    return "".join(re.findall(r"[^\W_]+", header.lower().replace("%", "pct").replace("$", "usd")))


@cache
def vocabulary() -> dict[str, Any]:
    return load("headers.toml")


@cache
def _entries(what: str) -> dict[str, Any]:
    if what not in _KINDS[:-1]:
        return vocabulary()["other"]
    borrowed = {name: vocabulary()["claims"][name] for name in _AS_IN_CLAIMS if what == "totals"}
    shared = {k: v for k, v in vocabulary()["both"].items() if what != "totals" or k in ("zip", "currency", "peril")}
    return shared | borrowed | vocabulary()[what]


@cache
def field_names(what: str) -> list[str]:
    names = dict.fromkeys(heading.split()[0] for heading in _entries(what))
    return [*names, *(f"{term}_{unit}" for term in TERMS if term in names for unit in TERM_UNITS)]


@lru_cache(maxsize=4096)
def meanings_of(header: str, what: str) -> tuple[Meaning, ...]:
    """Each field that the header could be, with the one whose name is most of it first."""
    key = squeezed(scale_in(header[:200])[1])
    if len(key) > _LONGEST:
        return ()
    found = [Meaning(name, frozenset({"own_name"}), _OWN_NAME_RANK) for name in _own_names(what).get(key, ())]
    found += [meaning for _, meaning in sorted(_matches(key, what), key=lambda pair: -pair[0])]
    entries = [(heading.split()[0], entry) for heading, entry in _entries(what).items()]
    many = {name for name, entry in entries if entry.get("many")}
    figures = {name for name, entry in entries if entry.get("holds") in ("numbers", "amounts", "dates")}
    return tuple(replace(m, many=m.field in many, figures=m.field in figures) for m in found)


@cache
def _own_names(what: str) -> dict[str, list[str]]:
    """A field's own name needs no proof from its cells, unless it is also among its `maybe` names."""
    maybe = {name for entry in _entries(what).values() for name in entry.get("maybe", "").split()}
    return {squeezed(name): [name] for name in field_names(what) if "_" in name or name not in maybe}


def _matches(key: str, what: str) -> Iterator[tuple[int, Meaning]]:
    for name, kind, heading in _names(what):
        before, found, after = key.partition(name)
        if not found:
            continue
        entry = _entries(what)[heading]
        allowed = tuple(entry.get("with", ["unit"] if what not in _KINDS[:-1] else []))
        first, last = _qualifiers(before, allowed), _qualifiers(after, allowed)
        if first is None or last is None or ("needs" in entry and entry["needs"] not in first | last):
            continue
        field, *tags = heading.split()
        rank = entry.get("rank", 0) + sum(vocabulary()["qualifiers"][tag].get("rank", 0) for tag in first | last)
        if field in TERMS and (unit := next((unit for unit in TERM_UNITS if unit in first | last), None)):
            field = f"{field}_{unit}"
        weak = kind != "names"
        every_tag = first | last | {*tags, *["weak"] * weak}
        holds = entry["holds"] if kind == "maybe" else None
        yield len(name), Meaning(field, every_tag, rank + _WEAK_RANK * weak, holds)


@cache
def _names(what: str) -> list[tuple[str, str, str]]:
    return [
        (name, kind, heading)
        for heading, entry in _entries(what).items()
        for kind in ("names", "weak", "maybe")
        for name in entry.get(kind, "").split()
    ]


@lru_cache(maxsize=4096)
def _qualifiers(text: str, allowed: tuple[str, ...]) -> frozenset[str] | None:
    """Those that the text is made of, or None if anything else is in it."""
    if not text:
        return frozenset()
    for word, qualifier in _qualifier_words(allowed):
        if text.startswith(word) and (rest := _qualifiers(text[len(word) :], allowed)) is not None:
            return rest | {qualifier}
    return None


@cache
def _qualifier_words(allowed: tuple[str, ...]) -> list[tuple[str, str]]:
    names = [name for entry in allowed for name in (COVERAGES if entry == "coverages" else [entry])]
    pairs = [(word, name) for name in names for word in vocabulary()["qualifiers"][name]["words"].split()]
    return sorted(pairs, key=lambda pair: -len(pair[0]))


def mentions(header: str, words: str) -> bool:
    """Whether any of the words, which are separated by spaces, is in the header."""
    given, key = spaced(header).split(), squeezed(header)
    return any(word in given or (len(word) >= _WHOLE_WORD_UNDER and word in key) for word in words.split())


def is_about(header: str, words: str, allowed: Iterable[str] = ()) -> bool:
    """Whether one of the words is the header's subject, which in English is its last noun before any preposition.

    So nothing may follow it but the qualifiers of an amount, and those `allowed`.
    """
    qualifiers = (*_OF_AN_AMOUNT, *allowed)
    text = re.sub(r"\d+|\b[a-z]\b", " ", spaced(scale_in(header)[1]))
    phrases = re.split(r"\b(?:of|per|for|in|on|to|at|by)\b", text)
    for phrase in phrases:
        for word in words.split():
            edge = r"\b" * (len(word) < _WHOLE_WORD_UNDER)
            found = re.search(rf"{edge}{word}s?{edge}(.*)", phrase)
            if found and _qualifiers(found[1].replace(" ", ""), qualifiers) is not None:
                return True
        if _qualifiers(phrase.replace(" ", ""), qualifiers) is None:
            break
    return False


def names_column(subject: str, header: str, what: str) -> bool:
    """Whether words such as "Insured values" or "Deductibles" speak of the column under this header."""
    singular = re.sub(r"(?<=[a-rt-z])s\b", "", subject)
    fields = {usual_name(text, what) for text in (subject, singular)} - {None}
    own = usual_name(header, what) or ""
    return squeezed(header) in (squeezed(subject), squeezed(singular)) or any(own.startswith(str(f)) for f in fields)


def is_elsewhere(header: str) -> bool:
    """Whether the header is about something that no estimate depends on, such as a mailing address."""
    return mentions(header, vocabulary()["elsewhere"]["words"])


def shows(header: str, sign: str) -> bool:
    return mentions(header, vocabulary()["signs"][sign]) or squeezed(header) in vocabulary()["signs"][sign].split()


def is_remark(header: str) -> bool:
    return mentions(header, vocabulary()["elsewhere"]["remarks"])


def usual_name(header: str, what: str = "other") -> str | None:
    """The field that the header is, whatever its cells hold."""
    return next((meaning.field for meaning in meanings_of(header, what) if meaning.holds is None), None)


def mapped_columns(reading: Reading) -> list[tuple[str, str]]:
    """The option `column`, as each field's name and the text that follows it."""
    pairs = []
    for entry in reading.column:
        name, *text = re.split("[:=]", entry, maxsplit=1)
        name = name.lower() if is_oed_field(name.lower()) else name
        if not text or not (name == "ignore" or is_oed_field(name) or any(name in field_names(w) for w in _KINDS)):
            raise InputError(f"Write the column {quoted(entry)} as name:Header, such as insured_value:Sum at risk.")
        pairs.append((name, text[0]))
    return pairs


def is_oed_field(name: str) -> bool:
    """Of those that hold money, terms or the dates of cover."""
    return bool(re.fullmatch(vocabulary()["oed"]["fields"], name, re.VERBOSE))


def mapped_headers(reading: Reading) -> dict[str, str]:
    """Names by squeezed header."""
    pairs = mapped_columns(reading)
    return {squeezed(header): name for name, text in pairs for header in (*re.split(r"[+-]", text), text)}


def header_score(reading: Reading, cells: Iterable[str | None]) -> int:
    """How many of the cells are known headers."""
    oed = vocabulary()["oed"]["words"].split()
    mapped, given = mapped_headers(reading), {cell.strip()[:200] for cell in cells if cell}
    return sum(
        squeezed(cell) in mapped or squeezed(cell) in oed or any(usual_name(cell, what) for what in _KINDS)
        for cell in given
    )
