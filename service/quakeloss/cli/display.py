"""Text for people. Figures go to standard output, and progress to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from pydantic_core import to_json
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from quakeloss.schemas.amounts import money as money
from quakeloss.schemas.notices import Notice, some

# Users' text is never read as markup, and a pipe gets whole lines.
console = Console(
    markup=False, highlight=False, emoji=False, soft_wrap=True, width=None if sys.stdout.isatty() else 200
)


def plain(text: object) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(text: str = "") -> None:
    console.print(plain(text))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, words: int = 1) -> None:
    """The first `words` columns are text, and the rest are figures."""
    table = Table(box=None, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    console.print(table, soft_wrap=False)


def show_warnings(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        where = f" ZIPs: {some(warning.zips)}." if warning.zips else ""
        console.print(plain(f"Warning: {warning.message}{where} [{warning.code}]"), style="yellow")


def show_json(answer: object) -> None:
    write(to_json(answer, indent=2) + b"\n", None)


def write(data: bytes, output: Path | None) -> None:
    if output:
        output.write_bytes(data)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """It pulses until it is told a share, and shows only on a terminal."""
    if not sys.stderr.isatty():  # older versions of rich print a blank line even for a bar that is disabled
        yield lambda share: None
        return
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(description, total=None)
        yield lambda share: progress.update(task, total=1, completed=share)


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else plain(value)
