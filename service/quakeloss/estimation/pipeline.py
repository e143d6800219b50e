"""The one path from inputs to an estimate. The service, the library, the commands and the alerts all call `run`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import polars as pl

from quakeloss._pacing import checkpoint
from quakeloss.estimation.blend import Blend, ModelRun
from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.estimation.model_choice import ModelChoice, applicable_models, named_model
from quakeloss.estimation.model_uncertainty import model_error
from quakeloss.estimation.programme import Share, added, as_one_book, rows_of
from quakeloss.netting.contracts import ContractTerms, Modelled
from quakeloss.netting.netted import Netted, apply_contracts
from quakeloss.netting.reported import latest_valuations
from quakeloss.netting.simulation import ModelLoss, Simulation
from quakeloss.places.packaged import points_within
from quakeloss.portfolio.contracts.cover import Member
from quakeloss.portfolio.exposure import Exposure
from quakeloss.reserving.update import Update, update_portfolios
from quakeloss.schemas.options import Options
from quakeloss.simulation.draws import Draws, Losses
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import Sampler
from quakeloss.simulation.sites import place

# A model's gross loss is reported, with bounds, so it gets an equal share of the draws. Its recoveries are not.
_LEAST_SHARE_FOR_TREATIES, _FEWEST_DRAWS = 0.025, 25


@dataclass(frozen=True)
class Result:
    """The ultimate loss in each draw: ground-up, gross and net. Every report is a function of this.

    Draws by site or by ZIP cost much, so they are made only when a report asks for them.
    """

    inputs: Inputs  # with the policies that were in force
    whole: Portfolio  # all the portfolios, as one book
    blend: Blend  # each model's prior and update, and its weight
    contracts: ContractTerms
    netted: Netted  # the blend's draws, after the terms on accounts and the treaties

    @property
    def prior(self) -> Prior:
        """The likeliest model's. All the models have the same ZIPs and sites."""
        return self.blend.likeliest.prior


def run(given: Inputs) -> Result:
    """Simulate the loss under each model, update it with the evidence, mix the models, and apply the contracts."""
    inputs = given.in_force().with_model(named_model(given.model, given.options))
    whole = as_one_book(inputs.portfolios)
    choices, left_out = applicable_models(inputs.shakemap, whole.exposure, inputs.options, inputs.model)
    runs = []
    for choice in choices:
        checkpoint()
        prior, priors = simulate_priors(whole, inputs.portfolios, choice, inputs.options)
        evidence = [portfolio.evidence for portfolio in inputs.portfolios]
        updates = update_portfolios(priors, evidence, inputs.shakemap, inputs.options)
        runs.append(ModelRun(choice, prior, updates, added(prior, updates)))
    blend = Blend.of(runs, left_out)
    contracts = _contract_terms(inputs, runs[0].prior)
    return Result(inputs, whole, blend, contracts, _netted(inputs, contracts, blend))


def simulate_priors(
    whole: Portfolio, portfolios: Sequence[Portfolio], choice: ModelChoice, options: Options
) -> tuple[Prior, list[Prior]]:
    """The loss before any evidence: of all the portfolios as one book, and of each by itself."""
    zips = {code for portfolio in portfolios for code in portfolio.evidence.zips()}
    prior = _prior(whole.exposure, zips, choice, options)
    if len(portfolios) == 1:
        return prior, [prior]
    pairs = zip(portfolios, rows_of(portfolios), strict=True)
    return prior, [_prior(one.exposure, one.evidence.zips(), choice.for_rows(rows), options) for one, rows in pairs]


def gross_by_model(result: Result) -> list[Draws]:
    """The gross loss under each model of the blend."""
    if isinstance(result.netted, Simulation) and result.contracts.changes_gross:
        return [one.outcome.gross for one in result.netted.each_model]
    return [model.ultimate.total.insured for model in result.blend.runs]


def gross_before_evidence(result: Result) -> Losses:
    """The gross loss from the map alone."""
    blend = result.blend
    if not any(model.is_updated for model in blend.runs):
        return result.netted.total
    before = Blend.of([model.before_evidence() for model in blend.runs])
    if not result.contracts.changes_gross:
        return before.ultimate.total
    return _netted(result.inputs, result.contracts, before).gross()


def _prior(exposure: Exposure, zips: set[str], choice: ModelChoice, options: Options) -> Prior:
    """`zips` are those that the evidence names, which get a place even if they hold no policies."""
    checkpoint()
    book = place(exposure, choice.shakemap, choice.curve.measures, zips, choice.stock, choice.model.footprint)
    on_map = points_within(choice.shakemap.bounds, frozenset(book.zips[book.sites.zip].astype("U1").tolist()))
    sampler = Sampler(options.seed, options.draws)
    return Prior(book, choice.curve, choice.assumed, sampler, model_error(choice, exposure, book), on_map)


def _contract_terms(inputs: Inputs, prior: Prior) -> ContractTerms:
    members = [Member(portfolio.portfolio_id, portfolio.exposure) for portfolio in inputs.portfolios]
    shared = inputs.programme.reinsurance if inputs.programme else None
    return ContractTerms.of(members, shared, inputs.shakemap, prior.book, inputs.options)


def _netted(inputs: Inputs, contracts: ContractTerms, blend: Blend) -> Netted:
    """A model of little weight has few draws of its own, so it is drawn in some more to steady its figures."""
    share = 1 / len(blend.runs) if contracts.changes_gross else _LEAST_SHARE_FOR_TREATIES
    least, mixture = max(int(share * contracts.draws), _FEWEST_DRAWS), blend.ultimate
    claims = [
        cache(partial(latest_valuations, one.evidence, one.exposure, inputs.shakemap)) for one in inputs.portfolios
    ]
    models = [
        ModelLoss(
            weight,
            model.ultimate,
            [update.draws for update in model.updates],
            _books(inputs, contracts, model, claims),
            own=mixture.draws_of(number),
            drawn=mixture.draws_of(number, least),
        )
        for number, (model, weight) in enumerate(zip(blend.runs, blend.weights, strict=True))
    ]
    return apply_contracts(contracts, mixture, models)


def _books(
    inputs: Inputs, contracts: ContractTerms, model: ModelRun, claims: Sequence[Callable[[], pl.DataFrame]]
) -> list[Modelled]:
    """After evidence each portfolio has draws of its own. Before it they are one book, unless the terms change the
    gross loss: a site's total cannot say whose loss it is, so each portfolio's sites are then drawn apart.
    """
    numbers = range(len(inputs.portfolios))
    if model.is_updated:
        return [_modelled(inputs.portfolios[n], n, model.updates[n], claims[n]) for n in numbers]
    if contracts.changes_gross and len(numbers) > 1:
        return [Modelled(one.prior, Share(one.prior, model.prior), [n]) for n, one in enumerate(model.updates)]
    return [Modelled(model.prior, model.prior, numbers)]


def _modelled(portfolio: Portfolio, number: int, update: Update, claims: Callable[[], pl.DataFrame]) -> Modelled:
    """One of the portfolios, with its claims if the update rests on a feed of them."""
    if update.posterior is None:
        return Modelled(update.prior, update.draws, [number])
    count = float(update.posterior.outcome.ibnr.claims.mean())
    return Modelled(update.prior, update.draws, [number], claims, count, len(portfolio.evidence.totals) > 0)
