"""The estimate: the answer to "what is the loss, and how sure?"."""

from typing import Any

from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import Result, gross_before_evidence, gross_by_model
from quakeloss.netting.netted import chosen
from quakeloss.portfolio.placing import places_used
from quakeloss.reports import figures, tail
from quakeloss.reports.components import portfolio_components
from quakeloss.reports.explanation import claim_totals, explain
from quakeloss.reports.members import member_losses, reported_by_zip, subject_of
from quakeloss.reports.recoveries import net_figures
from quakeloss.reports.warnings import warnings_of
from quakeloss.schemas.estimates import BlendPart, Estimate, ExposureTotals, Member, PriorLoss
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sites import SiteExposure


def estimate_of(result: Result) -> Estimate:
    inputs, netted, prior = result.inputs, result.netted, result.prior
    options, book, is_blend = inputs.options, prior.book, bool(inputs.model.parts)
    value, tail_draws = book.insured_value.sum(keepdims=True), chosen(netted.total, options).values[0]
    (loss,) = figures.summarise(netted.total, value, options.level)
    (before,) = figures.summarise(gross_before_evidence(result), value, options.level)
    grouped = netted, book, options.level, options.draws
    return Estimate(
        **dict(loss) | net_figures(netted, options.level),
        **_labels(inputs),
        model=options.model,
        relation="mixture" if is_blend else result.blend.likeliest.choice.relation,
        measure=prior.curve.measures[0],
        method=options.method if isinstance(options, UpdateOptions) else "prior",
        level=options.level,
        draws=options.draws,
        seed=options.seed,
        assumptions=prior.assumed.changed(),
        prior=PriorLoss(insured_loss=before.insured_loss, ground_up_loss=before.ground_up_loss),
        claims=claim_totals(result),
        exposure=_exposure_totals(book),
        places=places_used(result.whole.exposure),
        members=member_losses(result),
        warnings=warnings_of(result),
        explanation=explain(result, loss.insured_loss, before.insured_loss),
        blend=_blend_parts(result) if is_blend else None,
        components=None if is_blend else portfolio_components(prior),
        exceedance=tail.exceedances(tail_draws, options),
        quantiles=tail.chosen_quantiles(tail_draws, options),
        layers=tail.layers(tail_draws, options),
        strata=figures.by_stratum(*grouped) if options.by == "mmi" else None,
        counties=figures.by_county(*grouped) if options.by == "county" else None,
        zips=figures.by_zip(*grouped, reported_by_zip(result)) if options.by == "zip" else None,
    )


def _labels(inputs: Inputs) -> dict[str, Any]:
    """Which event, map, portfolios and evidence the answer is of."""
    labels = subject_of(inputs) | {"shakemap_version": inputs.shakemap_version, "shocks": inputs.shocks}
    if len(inputs.portfolios) == 1:
        labels["portfolio_version"] = inputs.portfolios[0].version
    if inputs.programme:
        labels["portfolios"] = [
            Member(portfolio_id=one.portfolio_id, portfolio_version=one.version, as_of=one.evidence.as_of)
            for one in inputs.portfolios
            if one.portfolio_id and one.version
        ] or None
    return labels


def _exposure_totals(book: SiteExposure) -> ExposureTotals:
    return ExposureTotals(
        policies=int(book.policies.sum()),
        insured_value=book.insured_value.sum(),
        modelled_value=book.modelled_value.sum(),
        outside_map_value=book.outside_map_value.sum(),
        unlocated_value=book.unlocated_value.sum(),
    )


def _blend_parts(result: Result) -> list[BlendPart]:
    blend, level = result.blend, result.inputs.options.level
    each = zip(blend.runs, blend.prior_weights, blend.weights, gross_by_model(result), strict=True)
    return [
        BlendPart(
            model=model.choice.model.name,
            relation=model.choice.relation,
            prior_weight=before,
            weight=weight,
            insured_loss=figures.distributions(gross, level)[0],
        )
        for model, before, weight, gross in each
    ]
