"""Which column is which: by the user's word, else by its header, else by its cells."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from quakeloss.formats.tables.contents import distinct_words, holds
from quakeloss.formats.tables.headers import (
    COVERAGES,
    TERM_UNITS,
    TERMS,
    Meaning,
    field_names,
    is_elsewhere,
    mapped_columns,
    meanings_of,
    squeezed,
)
from quakeloss.formats.tables.table import Table
from quakeloss.formats.tables.words import meaning_of, telling_meaning

# The fields that are known by their words alone, each with its list of them.
WORDED = {
    "exposure": {
        "status": "policy_status",
        "peril": "peril",
        "currency": "currency",
        "deductible_basis": "basis",
        "coverage": "coverage",
    },
    "claims": {
        "status": "claim_status",
        "peril": "peril",
        "currency": "currency",
        "deductible_basis": "basis",
        "transaction_type": "transaction",
        "coverage": "coverage",
    },
}
_BY_COVERAGE = ("paid", "reserve", "incurred", "loss")


@dataclass(frozen=True)
class Source:
    """The columns that a field is read from. Several are added, or joined if they are text."""

    columns: tuple[int, ...]
    tags: frozenset[str] = frozenset()  # of its header's meaning, or `mapped` or `by_cells`
    subtracted: frozenset[int] = frozenset()
    tied: bool = False  # the columns are rivals, and nothing says which to take


@dataclass
class Layout:
    fields: dict[str, Source] = field(default_factory=dict)
    set_aside: dict[int, str] = field(default_factory=dict)  # columns that are accounted for but not read, and why
    unknown: list[int] = field(default_factory=list)
    words: dict[int, list[str]] = field(default_factory=dict)  # the values of those that have few
    not_found: list[str] = field(default_factory=list)  # entries of the options that name no header


def lay_out(table: Table) -> Layout:
    """A column with no known meaning can still be asked for by its squeezed header."""
    layout, aliases = Layout(), not table.by_name
    _follow_options(table, layout)
    taken = {index for source in layout.fields.values() for index in source.columns} | layout.set_aside.keys()
    rivals: dict[str, dict[int, Meaning]] = defaultdict(dict)
    for index in (index for index in range(len(table.headers)) if index not in taken):
        if aliases and (meaning := _meaning(table, index)):
            rivals[meaning.field][index] = meaning
        else:
            layout.unknown.append(index)
    for term in TERMS:
        _keep_earthquake_terms(term, rivals, layout)
    for name, found in rivals.items():
        _choose(table, name, found, layout)
    if aliases:
        _name_by_cells(table, layout)

    by_key = defaultdict(list)
    for index in layout.unknown:
        by_key[squeezed(table.headers[index])].append(index)
    for key, indices in by_key.items():
        if not aliases or key not in field_names(table.what):
            layout.fields.setdefault(key, Source(tuple(indices), frozenset({"own_name"}), tied=len(indices) > 1))
    return layout


def find_header(table: Table, text: str) -> list[int]:
    """Headers that differ only in case or punctuation are told apart by writing one exactly."""
    exact = [index for index, header in enumerate(table.headers) if header == text.strip()]
    return exact or [index for index, header in enumerate(table.headers) if squeezed(header) == squeezed(text)]


def _follow_options(table: Table, layout: Layout) -> None:
    """And then the names that a known layout gives, for the fields and columns that the options leave."""
    for name, text in mapped_columns(table.reading):
        source = _sum_of(table, text)
        if source is None:
            layout.not_found.append(f"{name}:{text}")
        elif name == "ignore":
            layout.set_aside |= dict.fromkeys(source.columns, "ignored, as asked")
        elif (earlier := layout.fields.get(name)) and not set(earlier.columns) <= set(source.columns):
            layout.fields[name] = Source((*earlier.columns, *source.columns), source.tags, tied=True)
        else:
            layout.fields[name] = source
    taken = {index for source in layout.fields.values() for index in source.columns} | layout.set_aside.keys()
    for name, text in table.named.items():
        source = _sum_of(table, text)
        if source and (columns := tuple(index for index in source.columns if index not in taken)):
            layout.fields.setdefault(name, replace(source, columns=columns))


def _sum_of(table: Table, text: str) -> Source | None:
    """`A+B-C`, where a header may itself hold either sign."""
    mapped = frozenset({"mapped"})
    if found := find_header(table, text):
        return Source(tuple(found), mapped, tied=len(found) > 1)
    pieces, columns, subtracted = re.split(r"([+-])", text[:1000])[:60], [], set()
    start = 0
    while start < len(pieces):
        for end in range(len(pieces), start, -2):
            if len(found := find_header(table, "".join(pieces[start:end]))) == 1:
                break
        else:
            return None
        columns.append(found[0])
        if start and pieces[start - 1] == "-":
            subtracted.add(found[0])
        start = end + 1
    return Source(tuple(columns), mapped, frozenset(subtracted))


def _meaning(table: Table, index: int) -> Meaning | None:
    for meaning in meanings_of(table.headers[index], table.what):
        if meaning.holds is None or holds(table.cells[index], meaning.holds, table.reading):
            return meaning
    return None


def _keep_earthquake_terms(term: str, rivals: dict[str, dict[int, Meaning]], layout: Layout) -> None:
    """A term may have a column for each unit. Those that say earthquake, or the user's own, displace all the others."""
    names = [term, *(f"{term}_{unit}" for unit in TERM_UNITS)]
    mapped = any(name in layout.fields for name in names)
    found = [(name, index, meaning) for name in names for index, meaning in rivals.get(name, {}).items()]
    specific = any("earthquake" in meaning.tags for _, _, meaning in found)
    for name, index, meaning in found:
        if mapped or (specific and "earthquake" not in meaning.tags):
            del rivals[name][index]
            layout.set_aside[index] = f"another column is the {term} for earthquake"
    if specific and not mapped:  # the basis of the general term says nothing of the specific one
        general = len(found) > sum("earthquake" in meaning.tags for _, _, meaning in found)
        for index, meaning in list(rivals.get(f"{term}_basis", {}).items()):
            if general and "earthquake" not in meaning.tags:
                del rivals[f"{term}_basis"][index]
                layout.set_aside[index] = f"another column is the {term} for earthquake"


def _choose(table: Table, name: str, found: dict[int, Meaning], layout: Layout) -> None:
    if name in layout.fields:
        layout.set_aside |= dict.fromkeys(found, f"another column is given as {name}")
        return
    if name in _BY_COVERAGE:
        parts = {index: meaning for index, meaning in found.items() if meaning.tags & set(COVERAGES)}
        found = {index: meaning for index, meaning in found.items() if index not in parts}
        if parts:
            coverages = [meaning.tags & set(COVERAGES) for meaning in parts.values()]
            tags = frozenset().union(*(meaning.tags for meaning in parts.values()))
            layout.fields[f"{name}_by_coverage"] = Source(tuple(parts), tags, tied=len(set(coverages)) < len(parts))
    if not found:
        return
    if any(meaning.many for meaning in found.values()):
        layout.fields[name] = Source(tuple(found))
        return
    # An empty column cannot be the one that is meant.
    ranks = {index: (table.cells[index].count() > 0, meaning.rank) for index, meaning in found.items()}
    best = [index for index, rank in ranks.items() if rank == max(ranks.values())]
    if all(table.cells[index].equals(table.cells[best[0]]) for index in best[1:]):
        best = best[:1]
    layout.fields[name] = Source(tuple(best), found[best[0]].tags, tied=len(best) > 1)
    layout.set_aside |= {index: f"{table.headers[best[0]]} is the {name}" for index in found if index not in best}


def _name_by_cells(table: Table, layout: Layout) -> None:
    """A column whose every value is a known word, and some a telling one, is that field under any header."""
    for index in [index for index in layout.unknown if not is_elsewhere(table.headers[index])]:
        values = layout.words[index] = distinct_words(table.cells[index]) if table.what in WORDED else []
        for name, kind in WORDED[table.what].items() if values else ():
            told = {telling_meaning(kind, value) for value in values} - {None}
            enough = "earthquake" in told if kind == "peril" else bool(told - {"in_force", "dollars"})
            if name not in layout.fields and enough and all(meaning_of(kind, value, table.reading) for value in values):
                layout.fields[name] = Source((index,), frozenset({"by_cells"}))
                layout.unknown.remove(index)
                break
