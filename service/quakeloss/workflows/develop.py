"""Claims or totals developed within the service's budget. Nothing is stored."""

from quakeloss.formats.claims import Batch
from quakeloss.reports.develop import develop
from quakeloss.schemas.develop import Development, DevelopOptions
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import Cost


def get_development(batch: Batch, asked: DevelopOptions) -> Development:
    with within_budget(_cost(len(batch.evidence.claims), asked), "Ask for fewer draws or weeks"):
        return develop(batch.evidence, asked, has_claims=batch.has_claims, notices=batch.notices)


def _cost(rows: int, asked: DevelopOptions) -> Cost:
    """Rough rates, as in `costs.py`."""
    seconds = 0.2 + 3e-6 * rows + asked.draws * (1.5e-5 + 6e-7 * asked.weeks)
    megabytes = 40 + (1000 * rows + asked.draws * (2500 + 100 * asked.weeks)) / 1e6
    return Cost(seconds, megabytes, f"{rows:,} rows of claims, {asked.weeks} weeks and {asked.draws:,} draws")
