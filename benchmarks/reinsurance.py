"""What treaties and account terms cost, in processor seconds. The portfolios are simulated.

For the peer, make a virtual environment with oasislmf, and name its Python in OASISLMF_PYTHON.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import quakeloss
from benchmarks.harness import NORTHRIDGE, machine, new_seed, sites
from quakeloss.finance.treaties import reinsure
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.netting.risk_units import units_of
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.structure import Structure
from quakeloss.portfolio.exposure import Exposure

_LOCATIONS_PER_ACCOUNT = 10
_PAIRS = 15


def tower(shakemap: ShakeMap, zips: int) -> None:
    layers = [{"kind": "excess", "attachment": 5e5 * zips * step, "limit": 5e5 * zips} for step in range(1, 6)]
    plain, covered = (
        quakeloss.read_exposure(sites(zips), treaties=treaties)
        for treaties in (None, [{"kind": "quota_share", "share": 0.3}, *layers])
    )

    def seconds(exposure: Exposure) -> float:
        start = time.process_time()
        quakeloss.estimate(shakemap, exposure, seed=new_seed())
        return time.process_time() - start

    pairs = [(seconds(plain), seconds(covered)) for _ in range(_PAIRS)]
    alone, ratio = statistics.median(a for a, _ in pairs), statistics.median(b / a for a, b in pairs)
    print(f"A quota share and five layers on {zips:,} ZIPs: {ratio:.3f} times an estimate's {alone:.3f} s")


def oed_tables(count: int) -> dict[str, pl.DataFrame]:
    """Location deductibles, a policy deductible and layer, and a per-risk treaty on each location."""
    rng, number = np.random.default_rng(0), np.arange(count)
    places = sites(800)[rng.integers(800, size=count)]
    # oasislmf 2.5.8 cannot save ids that are all numbers.
    ids = {"PortNumber": "P", "AccNumber": [f"A{one // _LOCATIONS_PER_ACCOUNT}" for one in number]}
    location = ids | {
        **{
            "LocNumber": [f"L{one}" for one in number],
            "CountryCode": "US",
            "PostalCode": "Z" + places["zip"],
            "LocCurrency": "USD",
        },
        **{"Longitude": places["lon"], "Latitude": places["lat"], "LocPerilsCovered": "QEQ", "LocPeril": "QEQ"},
        **{"BuildingTIV": rng.lognormal(13.5, 0.7, count).round(), "OtherTIV": 0, "ContentsTIV": 0, "BITIV": 0},
        **{"LocDed1Building": 0.05, "LocDedType1Building": 2},
    }
    account = ids | {
        **{"PolNumber": "one", "AccCurrency": "USD", "PolPerilsCovered": "QEQ", "PolPeril": "QEQ"},
        **{"PolDed6All": 50_000, "PolDedType6All": 0, "LayerLimit": 2e6, "LayerParticipation": 0.8},
    }
    info = {
        **{"ReinsNumber": 1, "ReinsType": "PR", "RiskLevel": "LOC", "ReinsPeril": "QEQ", "ReinsCurrency": "USD"},
        **{"InuringPriority": 1, "PlacedPercent": 1.0, "RiskAttachment": 1e5, "RiskLimit": 9e5},
    }
    return {
        "location": pl.DataFrame(location),
        "account": pl.DataFrame(account).unique(maintain_order=True),
        "ri_info": pl.DataFrame(info),
        "ri_scope": pl.DataFrame({"ReinsNumber": 1, "PortNumber": "P"}),
    }


def whole_estimate(shakemap: ShakeMap, tables: dict[str, pl.DataFrame], draws: int) -> Exposure:
    start = time.process_time()
    others = {name: tables[name] for name in ("ri_info", "ri_scope")}
    exposure = quakeloss.read_exposure(tables["location"], accounts=tables["account"], **others)
    read = time.process_time()
    quakeloss.estimate(shakemap, exposure, draws=draws)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        f"{len(exposure.rows):,} locations at {draws:,} draws: {read - start:.1f} s to read, and "
        f"{time.process_time() - read:.1f} s to estimate, with the damage drawn; peak {megabytes:,.0f} MB"
    )
    return exposure


def terms_alone(exposure: Exposure, damage: np.ndarray) -> dict[str, Any]:
    count, start = len(exposure.rows), time.process_time()
    accounts = Structure(exposure.contracts, np.arange(count)).accounts()
    cessions = Cover([Member(None, exposure)]).cessions(units_of(count, member=0, zip=0, item=np.arange(count)))
    gross, net = [], []
    for draw in damage:
        loss = accounts.gross(draw[None, None].astype(float))
        gross.append(loss.sum())
        net.append(reinsure(loss, cessions).net.sum())
    return {"seconds": time.process_time() - start, "gross": gross, "net": net}


def against_the_peer(exposure: Exposure, tables: dict[str, pl.DataFrame], draws: int) -> None:
    damage = np.random.default_rng(1).standard_gamma(0.5, (draws, len(exposure.rows)), dtype=np.float32) * 0.3
    ours = terms_alone(exposure, damage.clip(0, 1, out=damage))
    print(f"The terms alone, on given losses: {ours['seconds']:.1f} s")
    if not (python := os.environ.get("OASISLMF_PYTHON")):
        return print("OASISLMF_PYTHON is not set, so oasislmf is not run.")
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.write_csv(Path(folder, f"{name}.csv"))
        np.save(Path(folder, "damage.npy"), damage)
        command: list[str | Path] = [python, Path(__file__).resolve().with_name("oasis_peer.py"), folder]
        peer = json.loads(
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1]
        )
    worst = max(np.abs(np.divide(ours[name], peer[name]) - 1).max() for name in ("gross", "net"))
    return print(
        f"oasislmf on the same losses: {peer['seconds']:.1f} s, or {peer['seconds'] / ours['seconds']:.1f} times as "
        f"long; peak {peer['megabytes']:,.0f} MB. Gross and net differ by at most {worst:.1e} in any draw"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--locations", type=int, default=100_000)
    parser.add_argument("--draws", type=int, default=1000)
    chosen = parser.parse_args()
    print(machine())
    shakemap = quakeloss.read_shakemap(NORTHRIDGE / "grid.xml")
    for zips in (100, 800):
        tower(shakemap, zips)
    tables = oed_tables(chosen.locations)
    against_the_peer(whole_estimate(shakemap, tables, chosen.draws), tables, chosen.draws)


if __name__ == "__main__":
    main()
