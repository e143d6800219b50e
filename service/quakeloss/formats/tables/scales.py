"""Amounts in thousands or millions, as a header or title says."""

import re

SCALES = {"dollars": 1.0, "thousands": 1e3, "millions": 1e6}
_MONEY = r"(?:[$£€¥]|(?<![a-z])(?:usd|cad|nzd|aud|gbp|eur))"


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


def scale_in_title(text: str) -> str | None:
    """Stricter, since a title may also hold a name such as Thousand Oaks, a time or an account number."""
    marked = re.search(
        rf"(?i)\bin\s+(?:{_MONEY}|US\$)?\s*(?:thousands|millions|['\u2019]?000|1,?000'?s)|(?:thousands|millions) of"
        rf"|{_MONEY}\s*(?:['\u2019]?000|thousands?|millions?|(?:k|m|mm)\b)|[(:]\s*(?:thousands|millions)|\('?000"
        r"|(?<![\d,.])000'?s\b|(?<![\d,.])000 omitted",
        text,
    )
    return scale_in(text[marked.start() :][:40])[0] if marked else None
