"""Amounts of money as people type and read them."""

import re
from decimal import Decimal
from typing import Annotated

from pydantic import BeforeValidator, Field

_POWERS = {
    **dict.fromkeys(("k", "thousand"), 3),
    **dict.fromkeys(("m", "mm", "mn", "million"), 6),
    **dict.fromkeys(("b", "bn", "billion"), 9),
    **dict.fromkeys(("t", "tn", "trillion"), 12),
}
_UNIT = "|".join("".join(f"[{letter}{letter.upper()}]" for letter in unit) for unit in _POWERS)
# A comma must part thousands, so that 3,5B is refused and not read as 35B.
_NUMBER = r"([1-9][0-9]{0,2}([,_][0-9]{3}){1,4}|[0-9]{1,15})(\.[0-9]{0,6})?|\.[0-9]{1,6}"
AMOUNT_PATTERN = rf"\$?({_NUMBER})([eE]\+?(0?[0-9]|1[0-5])| ?({_UNIT}))?"


def parse_amount(text: str) -> float:
    """From `3.5B`, `500m`, `$250,000` or `5e6`."""
    if not re.fullmatch(AMOUNT_PATTERN, text := text.strip()):
        raise ValueError("must be an amount such as 3.5B, 500m, 250k or 1,000,000")
    unit = re.search("[a-z]*$", text.lower())
    assert unit is not None
    digits = re.sub("[$, ]", "", text[: unit.start()])
    return float(Decimal(digits).scaleb(_POWERS.get(unit[0], 0)))


def money(dollars: float) -> str:
    """To three figures: the model knows no more."""
    rounded = float(f"{dollars:.3g}")
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(rounded) >= size:
            return f"${rounded / size:#.3g}".rstrip(".") + suffix
    return f"${rounded:,.0f}"


def _typed(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be an amount, not true or false")
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return parse_amount(value)


_Number = Annotated[float, Field(ge=0)]
_Text = Annotated[str, Field(pattern=f"^{AMOUNT_PATTERN}$")]
Amount = Annotated[_Number, BeforeValidator(_typed, json_schema_input_type=_Number | _Text)]
