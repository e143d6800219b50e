"""Results as Markdown, ready for the docs."""

from collections.abc import Iterable, Sequence


def markdown(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"
