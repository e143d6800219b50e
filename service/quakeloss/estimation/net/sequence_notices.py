"""What a reader must know of an estimate for several shocks."""

from collections.abc import Iterator

from quakeloss.estimation.net.setup import Setup
from quakeloss.finance.hours import Occurrences, choices
from quakeloss.schemas.notices import Notice, counted, some

_WEEK_HOURS = 168


def sequence_notices(setup: Setup, *, has_claims: bool) -> Iterator[Notice]:
    if len(setup.times) == 1:
        return
    yield Notice(
        "cumulative_damage",
        "Each shock is assumed to damage its share of the value still standing, with no weakening or repair in "
        f"between. Policies' terms apply once in each of {counted(len(setup.windows), 'window')}: "
        f"{_listed(setup.windows)}.",
    )
    for hours in sorted({treaty.hours for treaty in setup.cover.treaties if treaty.per_occurrence}):
        names = [treaty.name for treaty in setup.cover.treaties if treaty.per_occurrence and treaty.hours == hours]
        ways = choices(setup.times, hours)
        yield Notice(
            "hours_clause",
            f"Under an hours clause of {hours:g} ({some(names)}), the occurrences are {' or '.join(map(_listed, ways))}"
            + ", whichever recovers most in each draw" * (len(ways) > 1)
            + ". Check the clause in the treaty.",
        )
    if has_claims and setup.times[-1] > _WEEK_HOURS:
        yield Notice(
            "long_sequence",
            "Delays in reporting are counted from the first shock. A damaging shock weeks later starts a new wave "
            "of claims, so the claims still to come may be understated.",
        )


def _listed(runs: Occurrences) -> str:
    return "; ".join(f"shock {run.stop}" if len(run) == 1 else f"shocks {run.start + 1} to {run.stop}" for run in runs)
