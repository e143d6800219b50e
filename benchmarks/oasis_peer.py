"""Times oasislmf's financial module. `benchmarks.reinsurance` runs this with the Python that has oasislmf.

The folder holds OED files and `damage.npy`, the damage ratios by draw and location. It prints one line of JSON.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from oasislmf.pytools.fm.manager import run

_LOSS_STREAM = 2 << 24 | 1
_PAIR = np.dtype([("sample", "<i4"), ("loss", "<f4")])


def write_losses(path: Path, items: pd.DataFrame, damage: np.ndarray) -> None:
    """Each item is its ids, its value as sample -3, each draw's loss, and a pair of zeros."""
    draws = len(damage)
    with path.open("wb") as stream:
        np.array([_LOSS_STREAM, draws], "<i4").tofile(stream)
        record = np.zeros(draws + 3, _PAIR)
        record["sample"][:-1] = [1, -3, *range(1, draws + 1)]
        for item, location, value in items[["item_id", "LocNumber", "tiv"]].sort_values("item_id").to_numpy():
            record["loss"][1], record["loss"][2:-1] = value, value * damage[:, int(location.removeprefix("L"))]
            record.view("<i4")[1] = item
            record.tofile(stream)


def read_totals(path: Path, draws: int) -> list[float]:
    """By draw. An item's ids follow the pair of zeros that ends the one before."""
    pairs = np.memmap(path, _PAIR, "r", offset=8)
    is_loss = (pairs["sample"] > 0) & np.roll(pairs["sample"] != 0, 1)
    return np.bincount(pairs["sample"][is_loss], pairs["loss"][is_loss], draws + 1)[1:].tolist()


def main(folder: Path) -> None:
    command: list[str | Path] = [
        Path(sys.executable).with_name("oasislmf"),
        "exposure",
        "run",
        "-s",
        folder,
        "-r",
        folder / "run",
    ]
    subprocess.run([*command, "-f", folder / "trial.csv"], cwd=folder, check=True, stdout=sys.stderr)
    damage, built = np.load(folder / "damage.npy", mmap_mode="r"), folder / "run/output"
    write_losses(folder / "ground_up.bin", pd.read_csv(folder / "run/gul_summary_map.csv"), np.asfortranarray(damage))

    def financial_module(source: Path) -> float:
        start, gross, net = time.process_time(), str(folder / "gross.bin"), str(folder / "net.bin")
        shared = {"low_memory": False, "sort_output": False, "storage_method": "sparse"}
        for rule, static, files, net_loss in (
            (2, built, (str(source), gross), None),
            (3, built / "RI_1", (gross, net), ""),
        ):
            streams = {"files_in": [files[0]], "files_out": [files[1]], "net_loss": net_loss}
            run(False, allocation_rule=rule, static_path=str(static), **streams, **shared)
        return time.process_time() - start

    financial_module(built / "guls.bin")  # so that compiling is not timed
    seconds = financial_module(folder / "ground_up.bin")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    totals = {name: read_totals(folder / f"{name}.bin", len(damage)) for name in ("gross", "net")}
    print(json.dumps({"seconds": seconds, "megabytes": megabytes, **totals}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
