"""Small tables for tests, written with | between cells."""

import csv
import io
import textwrap


def table(text):
    rows = [[cell.strip() for cell in line.split("|")] for line in textwrap.dedent(text).strip("\n").splitlines()]
    csv.writer(buffer := io.StringIO()).writerows(rows)
    return buffer.getvalue().encode()


def with_column(text, header, *cells):
    """`text` with one more column, whose last cell is repeated as far as needed."""
    lines = textwrap.dedent(text).strip("\n").splitlines()
    column = [header, *cells, *[cells[-1]] * len(lines)]
    return "\n".join(f"{line}|{cell}" for line, cell in zip(lines, column, strict=False))
