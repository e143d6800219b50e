"""Amounts in thousands or millions, as a header, title or note says."""

import re
from functools import lru_cache
from typing import NamedTuple

SCALES = {"dollars": 1.0, "thousands": 1e3, "millions": 1e6}
_MONEY = r"(?:[$£€¥]|(?<![a-z])(?:usd|cad|nzd|aud|gbp|eur))"
# Stricter than a header's forms, since prose may hold a name such as Thousand Oaks, a time or an account number.
_UNIT = re.compile(
    rf"(?:\bin\s+|[(:]\s*)(?:{_MONEY}|US\$)?\s*(?:thousands|millions|['\u2019]?000(?:,000)?|1,?000(?='?s))'?s?"
    rf"|(?:thousands|millions)(?= of (?:US )?(?:dollars|{_MONEY}))|(?<![\d,.])000(?:'?s\b| omitted)"
    rf"|{_MONEY}\s*(?:['\u2019]?000(?:,000)?'?s?|thousands?|millions?|(?:k|m|mm)\b)"
    rf"|\bin\s+(?:whole|actual|full)\s+(?:dollars|{_MONEY})|\bin\s+dollars|\bx ?\$?1,?000(?![\d,])",
    re.IGNORECASE,
)
# A subject made only of these words is every amount in the table.
_ANY_AMOUNT = re.compile(
    r"(?:\b(?:all|the|of|in|are|is|us|dollars?|usd|cad|nzd|aud|gbp|eur|note|nb|units?|shown|stated|expressed|reported"
    r"|rounded|omitted|unless|otherwise|noted|monetary|money|financial|amounts?|values?|figures?|numbers|totals?|data"
    r"|schedule|statement|summary|report|table|loss run|losses|claims?|exposures?)\b|\W)*",
    re.IGNORECASE,
)
_ASIDE = re.compile(r"\b(except|as [oa][ft])\b.*", re.IGNORECASE)


class Remark(NamedTuple):
    """A title's or a note's word on the unit of something."""

    subject: str  # empty for all amounts
    scale: str


def _form(word: str, zeros: str, letters: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?<!per )(?<![\d,.-])(?<!\d )(?:{word}s?(?: of dollars)?|{zeros}['\u2019]?s?(?![\d,]))"
        rf"|{_MONEY}[ _]?(?:{letters})\b|(?<![a-z\d])(?:{letters}) ?{_MONEY}|\((?:in )?(?:{letters})\)|_(?:{letters})$",
        re.IGNORECASE,
    )


_FORMS = {
    "millions": _form("million", "000[,' ]?000", "m|mm|mn|mil|mio"),
    "thousands": _form("thousand", r"(?:000|(?<=in )\$?1,?000|x ?\$?1,?000|1,?000(?='?s))", "k|thous"),
}


def scale_in(text: str) -> tuple[str | None, str]:
    """The scale that the text names, and the text without it."""
    for scale, form in _FORMS.items():
        if form.search(text):
            return scale, form.sub(" ", text)
    return None, text


@lru_cache(maxsize=8)
def remarks_in(text: str) -> tuple[Remark, ...]:
    """What each clause of the titles and notes gives a unit to. A rate per thousand gives none."""
    remarks = []
    for clause in re.split(r"[;\n|]|[.,] | - ", text):
        unit = _UNIT.search(clause := clause[:200])
        if unit and not re.search(r"(?i)\bper\b|/\s*$", clause[: unit.start()]):
            scale = scale_in(clause[unit.start() : unit.end() + 1])[0] or "dollars"
            before, after = (_ASIDE.sub("", part) for part in (clause[: unit.start()], clause[unit.end() :]))
            for subject in re.split(r"(?i)\band\b|&", before):
                words = " ".join(re.findall(r"\w+", f"{subject} {'' if _ANY_AMOUNT.fullmatch(after) else after}"))
                words = re.sub(r"(?i)^((note|all|the) )+| (are|is)\b.*", "", words)
                remarks.append(Remark("" if _ANY_AMOUNT.fullmatch(words) else words, scale))
    return tuple(remarks[:100])
