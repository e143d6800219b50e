"""What a reader must know of how the contracts were applied."""

from collections.abc import Iterator, Sequence

import polars as pl

from quakeloss.finance.hours import Occurrences, choices
from quakeloss.netting.contracts import ContractTerms
from quakeloss.netting.holding import Holding
from quakeloss.netting.netted import Netted
from quakeloss.netting.simulation import Simulation
from quakeloss.netting.value_spread import USUAL_SD
from quakeloss.schemas.notices import Notice, counted, some


def contract_notices(netted: Netted) -> Iterator[Notice]:
    yield from netted.contracts.cover.notices()
    yield from _sequence_notices(netted.contracts)
    if chance := netted.outcome.overlapping.mean():
        yield Notice(
            "ceded_over_loss",
            f"Treaties of one inuring priority together ask for more than the loss in {chance:.0%} of the draws. "
            "Their recoveries are cut back to it. Check their priorities and shares.",
        )
    if isinstance(netted, Simulation):
        holdings = [holding for book in netted.books for holding in book.holdings]
        yield from _claim_notices(holdings)
        yield from _value_notices(holdings, is_deterministic=netted.books[0].modelled.prior.is_deterministic)


def _claim_notices(holdings: Sequence[Holding]) -> Iterator[Notice]:
    claims = pl.concat(holding.claims.with_columns(holding.reported["zip"]) for holding in holdings)
    advice = "for OED, the LocNumber or PortNumber/AccNumber/LocNumber."
    if len(unknown := claims.filter(~pl.col("found"))):
        ids = unknown["policy_id"].drop_nulls().unique().sort().to_list()
        yield Notice(
            "claim_without_policy",
            f"The policy is not known for {_described(unknown)}. "
            + f"The portfolio has no one policy for {some(ids)}. " * bool(ids)
            + "Each counts as a risk by itself, outside any account's limits. It is under the treaties that cover most "
            f"of its ZIP, but not under cover that names other risks. Give each claim its policy_id: {advice}",
            tuple(unknown["zip"].unique().sort()),
        )
    if len(unsited := claims.filter("found", pl.col("whole") | ~pl.col("sure"))):
        yield Notice(
            "claim_without_site",
            f"The policy is known, but not the site, for {_described(unsited)}. A claim for a whole policy is shared "
            "among its sites at random, by their values. One that fits several sites is under no cover that names "
            f"only some of them. To settle it, give each site's claim its own policy_id: {advice}",
            tuple(unsited["zip"].unique().sort()),
        )


def _described(claims: pl.DataFrame) -> str:
    return f"{counted(len(claims), 'claim')} (${claims['incurred'].to_numpy().sum():,.0f})"


def _value_notices(holdings: Sequence[Holding], *, is_deterministic: bool) -> Iterator[Notice]:
    spread = equal = 0
    for holding in holdings:
        rows = holding.items.filter("by_risk")["row"].unique().to_numpy()
        rows = rows[(holding.policies[rows] > 1) & (holding.cohort[rows] >= 0)]
        rows = rows[holding.joint[rows] | ~holding.below_retentions[rows]]
        is_equal = holding.joint[rows] | is_deterministic
        spread, equal = spread + holding.policies[rows[~is_equal]].sum(), equal + holding.policies[rows[is_equal]].sum()
    said = [
        f"For {counted(spread, 'building')} the exposure gives only the mean value of a row, so their values are "
        f"spread about it, lognormally, with an uncertain log standard deviation near {USUAL_SD:g}."
    ] * bool(spread)
    said += [f"{counted(equal, 'building')} in aggregated rows are taken to be of equal value."] * bool(equal)
    if said:
        advice = "A high per-risk layer depends on the largest values: give a row for each large risk."
        yield Notice("values_assumed", " ".join([*said, advice]))


def _sequence_notices(contracts: ContractTerms) -> Iterator[Notice]:
    if len(contracts.times) == 1:
        return
    yield Notice(
        "cumulative_damage",
        "Each shock is assumed to damage its share of the value still standing, with no weakening or repair in "
        "between. Policies' terms apply once in each of "
        + ". Other policies have ".join(
            f"{counted(len(runs), 'window')}: {_listed(runs)}" for runs in contracts.window_sets
        )
        + ".",
    )
    for hours in sorted({treaty.hours for treaty in contracts.cover.treaties if treaty.per_occurrence}):
        names = [treaty.name for treaty in contracts.cover.treaties if treaty.per_occurrence and treaty.hours == hours]
        ways = choices(contracts.times, hours)
        yield Notice(
            "hours_clause",
            f"Under an hours clause of {hours:g} ({some(names)}), the occurrences are {' or '.join(map(_listed, ways))}"
            + ", whichever recovers most in each draw" * (len(ways) > 1)
            + ". Check the clause in the treaty.",
        )


def _listed(runs: Occurrences) -> str:
    return "; ".join(f"shock {run.stop}" if len(run) == 1 else f"shocks {run.start + 1} to {run.stop}" for run in runs)
