"""Warnings about the map, the model and the feed, whatever the method."""

from collections.abc import Iterator

import numpy as np

from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.portfolio.book import Book
from quakeloss.portfolio.exposure import OTHER_BUILDING, Exposure
from quakeloss.portfolio.prior import Prior
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.updating.findings import Findings
from quakeloss.vulnerability.interface import Model, beyond_range

# A ZIP's point is named when it can move the ZIP's loss by this factor, and the portfolio's by this share.
_DECISIVE_FACTOR, _DECISIVE_SHARE = 2.0, 0.05
_NOTICEABLE_LOSS_RATIO = 1e-4


def coverage_notices(prior: Prior, shakemap: ShakeMap) -> Iterator[Notice]:
    book = prior.book
    if shakemap.event.scenario:
        yield Notice("scenario", "This map is a scenario, not a recorded earthquake.")
    if book.outside_map_value.any():
        yield Notice(
            "outside_map",
            f"${book.outside_map_value.sum():,.0f} of insured value lies where the map has no value; "
            "no loss is modelled for it.",
            book.named(book.outside_map_value > 0),
        )

    yield from _point_notices(prior)

    passed = (prior.total.insured.values > book.modelled_value.sum()).mean()
    if passed > 0.025:
        yield Notice(
            "loss_above_value",
            f"The insured loss passes the insured value in {passed:.0%} of the prior's draws, because "
            "nothing caps a payment where no limit is given. Give limits if the policies have them.",
        )


def _point_notices(prior: Prior) -> Iterator[Notice]:
    book, response = prior.book, prior.response
    z = response.point_z[:, None] * [-1, 1] - response.centre[:, None]
    low, high = book.by_zip(response.at([response.table.ground_up], slice(None), z)[0]).T
    total = max(response.expected.ground_up.sum(), _NOTICEABLE_LOSS_RATIO * book.sites.value.sum())
    decisive = (high > _DECISIVE_FACTOR * low) & (high - low > _DECISIVE_SHARE * total)
    if decisive.any():
        yield Notice(
            "zip_point_matters",
            "These ZIPs are so large, or the shaking changes so fast across them, that the answer depends on where "
            f"their homes are: their ground-up loss could be ${low[decisive].sum():,.0f} or "
            f"${high[decisive].sum():,.0f} for that reason alone. The bounds allow for it. "
            "Give each home's lat and lon to settle it.",
            book.named(decisive),
        )


def model_notices(prior: Prior, model: Model, exposure: Exposure) -> Iterator[Notice]:
    book, measure = prior.book, prior.curve.measures[0]
    beyond = np.unique(book.sites.zip[book.cohorts.site[beyond_range(prior.curve, book.cohorts.shaking)]])
    if len(beyond):
        yield Notice(
            "beyond_model_range",
            f"Shaking in these ZIPs is past the range of the model {model.name}, which ends at "
            f"{prior.curve.valid_range[1]:.4g} {UNITS[measure]} for {measure}. Their loss is extrapolated.",
            book.named(beyond),
        )
    yield from model.notices
    if not model.reads_stock:
        yield from _stock_notices(exposure, model)
    if model.states:
        elsewhere = book.named(np.unique(book.sites.zip[~np.isin(book.states, list(model.states))]))
        if elsewhere:
            yield Notice(
                "outside_california",
                f"The model {model.name} was fitted to {model.fitted_to}. This exposure is not known to be "
                "in California, and its buildings may fare quite differently.",
                elsewhere,
            )


def _stock_notices(exposure: Exposure, model: Model) -> Iterator[Notice]:
    if contents := exposure.rows["contents_value"].to_numpy().sum():
        yield Notice(
            "contents_as_building",
            f"The model {model.name} has no curve for contents, so ${contents:,.0f} of them takes the building's "
            "loss ratio, which is probably too high. The model hazus has one.",
        )
    if exposure.describes_buildings and len(other := exposure.rows.filter(OTHER_BUILDING)):
        yield Notice(
            "other_building_kind",
            f"${other['insured_value'].to_numpy().sum():,.0f} of insured value is not marked as single-family light "
            f"wood frame (RES1, W1), but the model {model.name} treats it as such. The model hazus tells kinds apart.",
            tuple(other["zip"].unique().sort()),
        )


def feed_notices(findings: Findings, book: Book) -> Iterator[Notice]:
    if findings.held_back:
        yield Notice(
            "dated_after_as_of",
            f"Stored but not yet used: {counted(findings.held_back, 'row')} dated after the latest as_of. "
            "An update with a later as_of brings them in.",
        )
    suspects = findings.tally.suspects
    if len(suspects):
        yield Notice(
            "implausible_claim",
            f"The loss is more than twice what the home can be worth in {counted(len(suspects), 'claim')}: "
            f"{some(suspects['claim_id'].to_list())}. Check the amounts.",
            tuple(suspects["zip"].unique().sort()),
        )
    foreign = np.isin(np.arange(len(book.zips)), book.index(findings.tally.zips)) & (book.policies == 0)
    if foreign.any():
        yield Notice(
            "claim_outside_portfolio", "These ZIPs have claims, but no policies in the portfolio.", book.named(foreign)
        )
