"""Which column is which: by the user's word, else by its header."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from quakeloss.formats.tables.contents import distinct_words, holds, sample
from quakeloss.formats.tables.headers import (
    COVERAGES,
    TERM_UNITS,
    TERMS,
    Meaning,
    field_names,
    is_elsewhere,
    mapped_columns,
    meanings_of,
    shows,
    squeezed,
)
from quakeloss.formats.tables.table import Table, side_by_side
from quakeloss.formats.tables.words import meaning_of, telling_meaning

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
        _name_by_place(table, layout)

    by_key = defaultdict(list)
    in_sums = [
        i for source in layout.fields.values() if "layout" in source.tags and not aliases for i in source.columns
    ]
    for index in (*layout.unknown, *in_sums):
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
        else:  # A, A+B and A+C make A+B+C, as when each answers one question. A and B are rivals.
            earlier = layout.fields.get(name, source)
            columns = tuple(dict.fromkeys((*earlier.columns, *source.columns)))
            tied = source.tied or earlier.tied or earlier.columns[0] != source.columns[0]
            layout.fields[name] = Source(columns, source.tags, earlier.subtracted | source.subtracted, tied)
    taken = {index for source in layout.fields.values() for index in source.columns} | layout.set_aside.keys()
    for name, text in table.named.items():
        source = _sum_of(table, text)
        if source and (columns := tuple(index for index in source.columns if index not in taken)):
            layout.fields.setdefault(name, replace(source, columns=columns, tags=source.tags | {"layout"}))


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
        if meaning.holds is not None and not holds(table.cells[index], meaning.holds, table.reading):
            continue
        if not (meaning.figures and table.headers[index] != meaning.field and _is_no_figure(table, index, meaning)):
            return meaning
    return None


def _is_no_figure(table: Table, index: int, meaning: Meaning) -> bool:
    """As `Total Loss` is with Y and N, or `Damage` with Minor and Severe. A term may be in words, such as None."""
    given = set(sample(table.cells[index]))
    if meaning.field in TERMS:
        return all(meaning_of("yes_no", cell, table.reading) and cell.isalpha() for cell in given) and any(
            meaning_of("yes_no", cell, table.reading) == "yes" for cell in given
        )
    if table.what == "claims" and meaning.field in _BY_COVERAGE and given == {"0", "1"}:
        return True
    return (
        bool(given)
        and all(re.search(r"[^\W\d]", cell) and not re.search(r"\d", cell) for cell in given)
        and not (table.cells[index].str.contains(r"\d").any())
    )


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
    if name == "starts_at" and len(best) == 2 and "first_starts_at" not in layout.fields:
        # Beside a term's effective date, an inception date is the policy's first.
        first = [index for index in best if "incep" in table.headers[index].lower()]
        if len(first) == 1:
            layout.fields["first_starts_at"] = Source(tuple(first))
            best.remove(first[0])
            del found[first[0]]
    layout.fields[name] = Source(tuple(best), found[best[0]].tags, tied=len(best) > 1)
    layout.set_aside |= {index: f"{table.headers[best[0]]} is the {name}" for index in found if index not in best}


def _name_by_place(table: Table, layout: Layout) -> None:
    """A column of a field's words under an unknown header is that field only if the table's shape bears it out.

    A deductible's basis stands right after it. A coverage or a type of transaction tells one claim's rows apart.
    """
    deductibles = [source.columns[-1] for name, source in layout.fields.items() if name.startswith("deductible")]
    following = [index for index in layout.unknown if index - 1 in deductibles and shows(table.headers[index], "basis")]
    candidates = [(index, "deductible_basis", "basis") for index in following]
    ids = table.cells[layout.fields["claim_id"].columns[0]] if "claim_id" in layout.fields else None
    if ids is not None:
        worded = (("transaction_type", "transaction"), ("coverage", "coverage"))
        candidates += [(index, name, kind) for index in layout.unknown for name, kind in worded]
    for index, name, kind in candidates:
        if name in layout.fields or index not in layout.unknown or is_elsewhere(table.headers[index]):
            continue
        values = distinct_words(table.cells[index])
        told = {telling_meaning(kind, value) for value in values} - {None, "dollars"}
        if not told or not all(meaning_of(kind, value, table.reading) for value in values):
            continue
        if kind != "basis" and ids is not None:
            rows = side_by_side([ids, table.cells[index]])
            if rows.n_unique() == rows["0"].n_unique():
                continue
        layout.fields[name] = Source((index,), frozenset({"by_cells"}))
        layout.unknown.remove(index)
