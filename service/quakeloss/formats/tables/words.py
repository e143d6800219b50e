"""The meaning of a cell's words, from the lists in `words.toml`."""

import re
import tomllib
import unicodedata
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from quakeloss.errors import InputError, quoted
from quakeloss.schemas.reading import Reading

_IDLE = re.compile(r"\b(claim|policy|and|as) | (claim|policy)$")  # in a status


class _List(NamedTuple):
    meanings: list[str]
    whole: dict[str, str]
    telling: dict[str, str]
    within: dict[str, str]  # the longest first
    first_wins: bool
    void: list[str]


def load(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def spaced(text: str) -> str:
    """Lower-case words with one space between them. `InForce` and `CovA2` are cut where a reader would cut them."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", text.lower().replace("%", " pct ").replace("$", " usd ")))


@cache
def _lists() -> dict[str, _List]:
    lists = {}
    for name, meanings in load("words.toml").items():
        first_wins, void = meanings.pop("first_wins", False), meanings.pop("void", [])
        whole, telling, within = (
            {
                spaced(phrase): meaning
                for meaning, entry in meanings.items()
                for phrase in entry.get(kind, "").split(",")
                if phrase
            }
            for kind in ("is", "has", "in")
        )
        longest_first = dict(sorted((telling | within).items(), key=lambda pair: -len(pair[0])))
        lists[name] = _List(list(meanings), whole | within | telling, telling, longest_first, first_wins, void)
    return lists


def meanings(kind: str) -> list[str]:
    return _lists()[kind].meanings


def telling_meaning(kind: str, cell: str) -> str | None:
    """Only if the cell, or its part before a dash or bracket, is a phrase that is clear with no header to go by."""
    telling = _lists()[kind].telling
    return telling.get(spaced(cell)) or telling.get(spaced(re.split(r" - |[(:]", cell)[0]))


def is_mere_code(kind: str, cell: str) -> bool:
    """Whether the cell is one of the list's phrases that count only as a whole cell."""
    words, text = _lists()[kind], spaced(cell)
    return text in words.whole and text not in words.within


def own_meaning(kind: str, cell: str, reading: Reading) -> str | None:
    """By the option `word`."""
    text = spaced(cell) or cell
    return next((said for said, phrase in own_words(reading) if said in meanings(kind) and phrase == text), None)


def meaning_of(kind: str, cell: str, reading: Reading) -> str | None:
    words, text = _lists()[kind], spaced(cell)
    if own := own_meaning(kind, cell, reading):
        return own
    if text in words.whole:
        return words.whole[text]
    if words.void:
        return _status(words, cell[:200])
    found, rest = set(), f" {text} "
    for phrase, meaning in words.within.items():
        if f" {phrase} " in rest:
            found.add(meaning)
            rest = rest.replace(f" {phrase} ", " - ")
    return min(found, key=words.meanings.index) if len(found) == 1 or (found and words.first_wins) else None


def _status(words: _List, cell: str) -> str | None:
    """A status leads, and what follows is its reason or a remark: "Open - Check Voided" is open.

    Only a closed claim is further defined by its reason, and only if that is itself a whole status. A status that
    voids the row must stand apart from a reason that speaks of nothing live and of no part of the row.
    """
    text = _IDLE.sub("", spaced(cell)).strip()
    phrases = (phrase for phrase in words.within if f"{text} ".startswith(f"{phrase} "))
    lead = text if text in words.whole else next(phrases, "")
    status, reason = words.whole.get(lead), text[len(lead) :].strip()
    later = words.whole.get(reason) if len(reason) > 2 else None
    live = {
        m for phrase, m in words.within.items() if f" {phrase} " in f" {reason} " and m not in (*words.void, "closed")
    }
    if status == "closed":
        return later if later in (*words.void, "reopened") else status
    if status == "reopened" and reason == "closed":
        return "closed"
    if status is None:
        return live.pop() if len(live) == 1 and not re.search(r"\b(not?|non|never)\b", reason) else None
    if status in words.void and reason and later not in (*words.void, "closed"):
        apart = status == "out_of_force" and lead in ("cancelled", "canceled")  # whereas a claim's cheque may be
        apart |= spaced(re.split(r"(?i)\s-|-\s|[(:,/]| (?:by|for|due) ", cell)[0]).endswith(lead)
        partial = "part" in reason or any(f" {phrase} " in f" {reason} " for phrase in _lists()["coverage"].telling)
        return status if apart and not live and not partial else None
    return status


def own_words(reading: Reading) -> list[tuple[str, str]]:
    pairs = []
    for entry in reading.word:
        meaning, _, phrase = entry.partition(":")
        if not phrase or not any(meaning in words.meanings for words in _lists().values()):
            raise InputError(f"Write the word {quoted(entry)} as meaning:Word, such as closed:Z9.")
        pairs.append((meaning, spaced(phrase) or phrase))
    return pairs
