"""What a reader must know of how the contracts were applied."""

from collections.abc import Iterator

from quakeloss.finance.hours import Occurrences, choices
from quakeloss.netting.contracts import ContractTerms
from quakeloss.netting.netted import Netted
from quakeloss.netting.simulation import Simulation
from quakeloss.schemas.notices import Notice, counted, some

_WEEK_HOURS = 168


def contract_notices(netted: Netted, *, has_claims: bool) -> Iterator[Notice]:
    yield from netted.contracts.cover.notices()
    yield from _sequence_notices(netted.contracts, has_claims=has_claims)
    if chance := netted.outcome.overlapping.mean():
        yield Notice(
            "ceded_over_loss",
            f"Treaties of one inuring priority together ask for more than the loss in {chance:.0%} of the draws. "
            "Their recoveries are cut back to it. Check their priorities and shares.",
        )
    if isinstance(netted, Simulation) and len(guessed := netted.guessed):
        amount = guessed["amount"].to_numpy().sum()
        yield Notice(
            "claim_without_policy",
            f"The policy is not known for {counted(len(guessed), 'claim')} (${amount:,.0f}). "
            "Each counts as a risk by itself, outside any account's limits, under the treaties that cover most of its "
            "ZIP. Give each claim its policy_id: for OED, the LocNumber or PortNumber/AccNumber/LocNumber.",
            tuple(guessed["zip"].unique().sort()),
        )


def _sequence_notices(contracts: ContractTerms, *, has_claims: bool) -> Iterator[Notice]:
    if len(contracts.times) == 1:
        return
    yield Notice(
        "cumulative_damage",
        "Each shock is assumed to damage its share of the value still standing, with no weakening or repair in "
        f"between. Policies' terms apply once in each of {counted(len(contracts.windows), 'window')}: "
        f"{_listed(contracts.windows)}.",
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
    if has_claims and contracts.times[-1] > _WEEK_HOURS:
        yield Notice(
            "long_sequence",
            "Delays in reporting are counted from the first shock. A damaging shock weeks later starts a new wave "
            "of claims, so the claims still to come may be understated.",
        )


def _listed(runs: Occurrences) -> str:
    return "; ".join(f"shock {run.stop}" if len(run) == 1 else f"shocks {run.start + 1} to {run.stop}" for run in runs)
