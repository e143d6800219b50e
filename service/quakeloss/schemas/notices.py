"""Warnings that travel with an answer."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """Something the reader of a figure should know. `code` is stable; `message` is for people."""

    code: str
    message: str
    zips: tuple[str, ...] = ()


def counted(number: float, singular: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {singular if round(number) == 1 else plural or singular + 's'}"


def some(items: Sequence[object], limit: int = 5) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"
