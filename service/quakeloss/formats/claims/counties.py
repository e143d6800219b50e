"""A county as people write it, as the name that `by=county` gives it."""

import re
import unicodedata
from collections import Counter, defaultdict
from functools import cache

import zipcodes

_KIND = r" (county|co|cnty|parish|borough|city and borough|census area|municipio|municipality)$"
_SHORT = {"saint": "st", "sainte": "ste", "fort": "ft"}


def find_counties(text: str) -> list[str]:
    """Every county that `text` could be: `Los Angeles`, `los angeles co., CA` and `Los Angeles County CA` are one."""
    words = _plain(text)
    name, _, state = words.rpartition(" ")
    counties = _by_name()
    in_state = [county for county in counties.get(_bare(name), ()) if county.endswith(f", {state.upper()}")]
    return in_state or counties.get(_bare(words), [])


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower().replace("'", "")
    return " ".join(_SHORT.get(word, word) for word in re.findall(r"[a-z0-9]+", letters))


def _bare(words: str) -> str:
    return re.sub(_KIND, "", words.removeprefix("county of ")).replace(" ", "")


@cache
def _by_name() -> dict[str, list[str]]:
    """The ZIP table spells a few counties in two ways, and the spelling with more ZIPs is taken."""
    zips: Counter[tuple[str, str]] = Counter()
    for digit in "0123456789":  # a tenth at a time, to hold less of the table
        entries = zipcodes.similar_to(digit)  # type: ignore[no-untyped-call]
        zips.update((entry["county"], entry["state"]) for entry in entries if entry["county"])
    names: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for (county, state), _ in zips.most_common():
        names[_bare(_plain(county))].setdefault(state, f"{county}, {state}")
    return {bare: sorted(by_state.values()) for bare, by_state in names.items()}
