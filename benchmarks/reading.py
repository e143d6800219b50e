"""CPU time and memory to read a million rows, as ratios to a release's code in the same run.

The release is the first, unless its commit is given: `python -m benchmarks.reading e9dc04f`.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "04d0b8c"
ROWS, REPEATS = 1_000_000, 2
PROGRAM = """
import sys, time
from datetime import UTC, datetime
from quakeloss.formats.exposure import read_exposure
try:
    from quakeloss.formats.claims import read_update
except ImportError:
    from quakeloss.formats.evidence import read_update
def read(data):
    return read_update(data, datetime(1995, 1, 1, tzinfo=UTC)) if "claims" in sys.argv[1] else read_exposure(data)
data, times = open(sys.argv[1], "rb").read(), []
for _ in range(int(sys.argv[2])):
    start = time.process_time()
    read(data)
    times.append(time.process_time() - start)
print(min(times), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def tables() -> dict[str, pl.DataFrame]:
    """Simulated. The first release does not read the status and dates of policies."""
    random = np.random.default_rng(0)
    number = pl.int_range(ROWS, eager=True).cast(pl.String).str.zfill(7)
    zips, value = random.integers(91301, 91399, ROWS), random.integers(150, 900, ROWS) * 1000
    dollars = pl.Series([f"${amount:,}" for amount in value])
    days = pl.Series(np.datetime64("1994-01-18") + random.integers(0, 200, ROWS))
    status, amount = random.choice(["open", "closed"], ROWS), random.integers(500, 90_000, ROWS)
    policies = {"policy_id": "P" + number, "zip": zips, "insured_value": value, "deductible": 0.1}
    claims = {"claim_id": "C" + number, "zip": zips, "insured_value": value, "incurred": amount, "status": status}
    extra = {"Agent": random.choice(["Lee", "Kim", "Diaz"], ROWS), "Premium": random.integers(300, 3000, ROWS)}
    typed = {"Policy Number": number, "Zip Code": zips, "TIV": dollars, "Deductible": "10%", **extra}
    run = {"Claim Number": number, "Loss ZIP": zips, "TIV": dollars, "Total Incurred": amount, "Status": status}
    unused = {f"Note {n}": random.choice(["North", "South", "East"], ROWS) for n in range(10)}
    terms = {"Status": "In force", "Effective Date": days, "Expiration Date": days.dt.offset_by("1y")}
    oed = {"PortNumber": 1, "AccNumber": number, "LocNumber": 1, "CountryCode": "US", "PostalCode": zips}
    oed |= {"LocPerilsCovered": "QEQ", "LocCurrency": "USD", "BuildingTIV": value, "LocDed1Building": 25_000}
    return {
        "exposure.csv": pl.DataFrame(policies),
        "exposure.parquet": pl.DataFrame(policies),
        "exposure as typed.csv": pl.DataFrame(typed),
        "exposure with ten unused columns.csv": pl.DataFrame(policies | unused),
        "exposure with status and dates.csv": pl.DataFrame(policies | terms),
        "OED locations.csv": pl.DataFrame(oed),
        "claims.csv": pl.DataFrame(claims | {"reported_at": days}),
        "claims as typed.csv": pl.DataFrame(run | {"Date Reported": days.dt.to_string("%m/%d/%Y")}),
    }


def cost(source: Path, file: Path) -> list[float]:
    """Seconds, and the most memory that the process held."""
    command = [sys.executable, "-c", PROGRAM, file.name, str(REPEATS)]
    printed = subprocess.check_output(command, cwd=file.parent, env=os.environ | {"PYTHONPATH": str(source)})
    return list(map(float, printed.split()))


def main(release: str = FIRST_RELEASE) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", release, "service"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as old:
            old.extractall(folder, filter="data")
        print("| File | Release (s) | Now (s) | Ratio | Ratio of memory |\n|---|---|---|---|---|")
        for file, rows in tables().items():
            rows.write_csv(folder / file) if file.endswith(".csv") else rows.write_parquet(folder / file)
            (before, held), (now, holds) = (cost(root / "service", folder / file) for root in (folder, ROOT))
            print(f"| {file} | {before:.2f} | {now:.2f} | {now / before:.2f} | {holds / held:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
