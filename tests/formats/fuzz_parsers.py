"""Damages workbooks, Parquet and JSON where the project's own parsers read them. `test_parsers.py` runs it alone.

It prints each reading's number before it starts, so that a crash names its input, and last the most processor time
that one took and the growth of the process's memory.
"""

import io
import json
import random
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

import polars as pl

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError
from quakeloss.formats import json_pieces
from quakeloss.formats.archive import zip_members
from quakeloss.formats.tables import read_table
from tests.support.archives import binary_workbook, sheet, zipped

ROWS = [["Policy", "Zip", "TIV", "Deductible"], *([f"A{n}", 91324, 4e5, 0.1] for n in range(5))]
TOKENS = [b"", b"0", b"-1", b"1048576", b"9" * 19, b"XFD", b"ZZZZZZ", b"\xff" * 4, b"\xff\xff\xff\x7f", b"\x80" * 9]
TOKENS += [b'"', b"<", b">", b"/>", b"[", b"]", b"{", b"}", b",", b":", b"\\", b"\0", b"\x19\xfc", b"\x1c" * 30]


def damaged(data, rng, start=0):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(start, len(data)), len(data) + 1)
        numbers = [found.span() for found in re.finditer(rb"\d+|[A-Z](?=\d)", data)] or [(at, at)]
        token = rng.choice([*TOKENS, rng.randbytes(1), rng.randbytes(1), rng.randbytes(4)])
        first, last = rng.choice([rng.choice(numbers), (at, at + len(token)), (at, at + len(token)), (at, at + 9)])
        data = data[:first] + token + data[last:]
    return data


def inside(workbook):
    """The zip itself stays sound, so that the damage reaches the parser."""
    members = zip_members(workbook, "workbook")
    names = [name for name in members if name.startswith("xl/") and "theme" not in name]

    def make(rng):
        name = rng.choice([*names, *(name for name in names if "sheet1" in name)])
        return zipped(**members | {name: damaged(members[name], rng)})

    return make


def marked(page, book):
    page.set_row(2, options={"hidden": True})
    page.write(1, 3, 0.1, book.add_format({"num_format": "0.0%"}))
    page.write_formula(3, 4, "=1/0", value="#DIV/0!")


def parquet(rng):
    frame = pl.DataFrame({"zip": ["91324", "91335"] * 20, "tiv": range(40), "tags": [[1.5]] * 40})
    frame.write_parquet(buffer := io.BytesIO(), compression=rng.choice(["uncompressed", "zstd"]), row_group_size=25)
    data = buffer.getvalue()
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    return damaged(data[:-8], rng, rng.choice([4, footer]))[: len(data) - 8].ljust(len(data) - 8, b"\0") + data[-8:]


def in_pieces(rng):
    json_pieces.BLOCK_BYTES = rng.randrange(5, 200)
    return damaged(json.dumps({"exposure": [{"zip": 'a\\",', "tiv": [n, {"x": 1}]} for n in range(20)]}).encode(), rng)


MAKERS = {"xlsx": inside(sheet(ROWS, marked)), "xlsb": inside(binary_workbook(ROWS, [2])), "parquet": parquet}
MAKERS["json"] = in_pieces


def peak_megabytes():
    """`getrusage` would give the parent's peak, if that is higher."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def main(kind, rounds):
    LIMITS.unpacked_bytes, LIMITS.cells, LIMITS.rows = 20 * 2**20, 10**6, 10**5
    before, longest = peak_megabytes(), 0.0
    for number in rounds:
        data, start = MAKERS[kind](random.Random(f"{kind} {number}")), time.process_time()
        print(number, flush=True)
        with suppress(InputError):
            read_table(data, "exposure")
        longest = max(longest, time.process_time() - start)
    print(longest, peak_megabytes() - before)


if __name__ == "__main__":
    main(sys.argv[1], range(*map(int, sys.argv[2:])))
