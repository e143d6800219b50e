"""An answer's warnings: those that each stage gave, and those about the map, the model and the feed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.estimation.pipeline import Result
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.netting.warnings import contract_notices
from quakeloss.portfolio.exposure import OTHER_BUILDING, Exposure
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sites import SiteExposure
from quakeloss.vulnerability.flat import FlatRatio
from quakeloss.vulnerability.interface import Model, beyond_range

# A ZIP's point is named when it can move the ZIP's loss by this factor, and the portfolio's by this share.
_DECISIVE_FACTOR, _DECISIVE_SHARE = 2.0, 0.05
_NOTICEABLE_LOSS_RATIO = 1e-4
_SLIGHT_WEIGHT = 0.01  # a model with less of a blend raises no warning


def warnings_of(result: Result) -> list[Notice]:
    inputs, whole, blend = result.inputs, result.whole, result.blend
    likeliest, prior = blend.likeliest, result.prior
    notices = [
        *(inputs.programme.notices if inputs.programme else ()),
        *whole.notices,
        *inputs.shakemap.notices,
        *whole.exposure.notices,
        *likeliest.choice.notices,
        *_coverage_notices(prior, inputs.shakemap),
    ]
    of_terms = contract_notices(result.netted)
    notices += [notice for notice in of_terms if notice not in notices]
    if prior.is_deterministic:
        notices += likeliest.choice.model.notices
    elif not isinstance(likeliest.choice.own_curve, FlatRatio):
        notices += _model_notices(prior, likeliest.choice.model, whole.exposure)
    for portfolio, update in zip(inputs.portfolios, likeliest.updates, strict=True):
        of_files = () if portfolio is whole else (*portfolio.notices, *portfolio.exposure.notices)
        of_feed = *_feed_notices(portfolio.evidence, update.prior.book), *update.notices
        notices += [of_portfolio(notice, portfolio, inputs) for notice in (*of_files, *of_feed)]
    notices += blend.notices
    for model, weight in zip(blend.runs, blend.weights, strict=True):
        if model is not likeliest and weight >= _SLIGHT_WEIGHT:
            given = {notice.code for notice in notices}
            own = *model.choice.notices, *_model_notices(model.prior, model.choice.model, whole.exposure)
            notices += [notice for notice in own if notice.code not in given]
    return notices


def of_portfolio(notice: Notice, portfolio: Portfolio, inputs: Inputs) -> Notice:
    """Among several portfolios, a warning about one of them names it."""
    if len(inputs.portfolios) == 1:
        return notice
    return replace(notice, message=f"Portfolio {portfolio.portfolio_id}: {notice.message}")


def _coverage_notices(prior: Prior, shakemap: ShakeMap) -> Iterator[Notice]:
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


def _model_notices(prior: Prior, model: Model, exposure: Exposure) -> Iterator[Notice]:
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


def _feed_notices(evidence: EvidenceAsOf, book: SiteExposure) -> Iterator[Notice]:
    if evidence.held_back:
        yield Notice(
            "dated_after_as_of",
            f"Stored but not yet used: {counted(evidence.held_back, 'row')} dated after the latest as_of. "
            "An update with a later as_of brings them in.",
        )
    suspects = evidence.summary.suspects
    if len(suspects):
        yield Notice(
            "implausible_claim",
            f"The loss is more than twice what the home can be worth in {counted(len(suspects), 'claim')}: "
            f"{some(suspects['claim_id'].to_list())}. Check the amounts.",
            tuple(suspects["zip"].unique().sort()),
        )
    foreign = np.isin(np.arange(len(book.zips)), book.index(evidence.summary.zips)) & (book.policies == 0)
    if foreign.any():
        yield Notice(
            "claim_outside_portfolio", "These ZIPs have claims, but no policies in the portfolio.", book.named(foreign)
        )
