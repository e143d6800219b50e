"""Gross loss on simulated OED accounts, against oasislmf's. Name a Python that has oasislmf in OASISLMF_PYTHON.

It prints each account that differs. docs/reinsurance.md gives the causes.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import quakeloss
from quakeloss.finance.terms import LEVELS
from quakeloss.portfolio.contracts.structure import Structure
from quakeloss.portfolio.contracts.tables import VALUES

RATIOS = (0.03, 0.1, 0.3, 0.6, 1.0)
Rows = list[dict[str, Any]]


def _terms(rng: np.random.Generator, prefix: str, levels: list[str], scale: float) -> dict[str, Any]:
    """A deductible of any type at each level, and perhaps its minimum, its maximum and a limit."""

    def amount(low: float, high: float) -> float:
        return round(scale * rng.uniform(low, high), -3)

    terms: dict[str, Any] = {}
    for level in levels:
        kind = int(rng.integers(3))
        given = {
            "LimitType": 0,
            "DedType": kind,
            "Ded": round(rng.uniform(0.01, 0.1), 2) if kind else amount(0.01, 0.05),
        }
        for name, chance, bounds in (
            ("MinDed", 0.2, (0.02, 0.06)),
            ("MaxDed", 0.2, (0.06, 0.12)),
            ("Limit", 0.5, (0.2, 0.9)),
        ):
            if rng.random() < chance:
                given[name] = amount(*bounds)
        terms |= {f"{prefix}{name}{level}": value for name, value in given.items()}
    return terms


def simulated_account(rng: np.random.Generator, name: str) -> tuple[Rows, Rows]:
    """The rows of the location and account files: up to four locations, under up to three layers."""

    def levels(chance: float, of_all: float) -> list[str]:
        return [level for level in LEVELS if rng.random() < (of_all if level == "6all" else chance)]

    ids = {"PortNumber": "P", "AccNumber": name}
    place = {"CountryCode": "US", "Latitude": 34.2, "Longitude": -118.5, "LocCurrency": "USD"}
    locations = [
        ids
        | place
        | {"LocNumber": f"L{number}", "LocPerilsCovered": "QEQ", "LocPeril": "QEQ"}
        | {value: round(rng.uniform(1e5, 1e6), -4) for value in VALUES}
        | _terms(rng, "Loc", levels(0.2, 0.3), 1e6)
        for number in range(rng.integers(1, 5))
    ]
    scale, condition = 2e6 * len(locations), {}
    if rng.random() < 0.3:
        for location in locations[: rng.integers(1, len(locations) + 1)]:
            location["CondTag"] = "zone"
        condition = {"CondTag": "zone", "CondNumber": "C1", "CondPriority": 1, "CondPeril": "QEQ"}
        condition |= _terms(rng, "Cond", ["6all"], scale / 2)
    account = ids | condition | _terms(rng, "Acc", levels(0, 0.25), scale / 2)
    account |= {"AccCurrency": "USD", **dict.fromkeys(("PolPerilsCovered", "PolPeril", "AccPeril"), "QEQ")}
    edges = (np.sort(rng.uniform(0, scale, rng.integers(2, 5))) * (rng.random() + 0.5) / 2).round(-3)
    layers = [
        account
        | {"PolNumber": f"P{number}", "LayerNumber": number + 1, "LayerParticipation": rng.choice([0.25, 0.5, 1])}
        | {"LayerAttachment": edges[number] - edges[0], "LayerLimit": edges[number + 1] - edges[number] + 1000}
        | _terms(rng, "Pol", levels(0.08, 0.6), scale)
        for number in range(len(edges) - 1)
    ]
    return locations, layers


def simulated_step_policy(rng: np.random.Generator, name: str) -> tuple[Rows, Rows]:
    """As `simulated_account`, under one policy of three steps. It has only the forms that oasislmf has a rule for."""
    locations, (policy, *_) = simulated_account(rng, name)
    locations = [{field: cell for field, cell in row.items() if field != "CondTag"} for row in locations]
    policy = {field: cell for field, cell in policy.items() if not re.match("Cond|(Pol|Acc)(M..)?(Ded|Lim)", field)}
    kind = int(rng.choice([1, 2, 3, 5]))
    edges, steps = [*np.sort(rng.choice(np.arange(15, 900, 10), 3, replace=False)) / 1000, 1], []
    for number in range(3):
        payout = int(rng.integers(4))
        step: dict[str, Any] = {
            "StepTriggerType": kind,
            "StepNumber": number + 1,
            "TriggerType": 2,
            "PayOutType": payout,
        }
        step |= {"StepFunctionName": "steps", "DebrisRemovalFactor": rng.choice([0, 0.05])}
        if payout == 1:
            step |= {"ExtraExpenseFactor": 0.2, "ExtraExpenseLimit": 5e4}
        for cover in {1: ["Building"], 2: ["Contents"], 3: ["BuildingContents"], 5: ["Building", "Contents"]}[kind]:
            step |= {f"Trigger{cover}Start": edges[number], f"Trigger{cover}End": edges[number + 1]}
            step[f"PayOut{cover}Start"] = round(rng.uniform(0.05, 1), 2) * (1 if payout else 1e5)
            step[f"PayOutLimit{cover}"] = 4e5 * (payout == 3 or (payout > 0 and rng.random() < 0.5))
            step |= {f"Deductible{cover}": 1e4 * (payout == 1), f"PayOut{cover}End": 0}
        steps.append(policy | step)
    return locations, steps


def _table(rows: Rows) -> pl.DataFrame:
    table = pl.DataFrame(rows, infer_schema_length=None)
    return table.with_columns(pl.col("^.*(Ded|Limit).*$").fill_null(0))


def compare(locations: Rows, layers: Rows, python: str) -> pl.DataFrame:
    """`ours` and `theirs`, by `account` and damage `ratio`."""
    exposure = quakeloss.read_exposure(_table(locations), accounts=_table(layers))
    accounts = Structure(exposure.contracts, np.arange(len(exposure.rows))).accounts()
    assert exposure.contracts.locations is not None
    names = exposure.contracts.locations["accnumber"].gather(accounts.location)
    ours = pl.concat(
        pl.DataFrame({"account": names, "ratio": ratio, "ours": accounts.gross(np.full(len(exposure.rows), ratio))})
        for ratio in RATIOS
    )
    with tempfile.TemporaryDirectory() as folder:
        _table(locations).write_csv(Path(folder, "location.csv"))
        _table(layers).write_csv(Path(folder, "account.csv"))
        command = [str(Path(python).with_name("oasislmf")), "exposure", "run", "-s", ".", "-r", "run", "-f", "out.csv"]
        subprocess.run([*command, "-o", "acc", "-l", *map(str, RATIOS)], cwd=folder, check=True, stdout=sys.stderr)
        theirs = pl.read_csv(Path(folder, "out.csv")).rename(str.lower)
    ratio = pl.col("loss_factor_idx").replace_strict(dict(enumerate(RATIOS)))
    theirs = theirs.select(account="accnumber", ratio=ratio, theirs="loss_il")
    both = ours.group_by("account", "ratio").sum().join(theirs, on=("account", "ratio"), how="left").fill_null(0)
    # oasislmf works in single precision, on losses of some millions.
    return both.with_columns(differs=(pl.col("ours") - pl.col("theirs")).abs() > 5).sort("account", "ratio")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", action="store_true", help="step policies in place of layers")
    chosen = parser.parse_args()
    rng = np.random.default_rng(chosen.seed)
    simulated = simulated_step_policy if chosen.steps else simulated_account
    accounts = [simulated(rng, f"A{number:03}") for number in range(chosen.accounts)]
    locations, layers = ([row for account in accounts for row in account[part]] for part in (0, 1))
    results = compare(locations, layers, os.environ["OASISLMF_PYTHON"])
    differing = results.filter("differs")
    for account, ratio, ours, theirs, _ in differing.iter_rows():
        print(f"{account} at {ratio:4.0%}: {ours:12,.0f} here, and {theirs:12,.0f} in oasislmf")
    print(f"{len(results) - len(differing)} of {len(results)} agree; {differing['account'].n_unique()} accounts differ")


if __name__ == "__main__":
    main()
