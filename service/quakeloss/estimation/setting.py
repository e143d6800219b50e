"""The model, curve, assumptions and map that a request's options come to."""

from dataclasses import dataclass, replace

import numpy as np

from quakeloss.errors import InputError
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.network import Network
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import Options, UpdateOptions
from quakeloss.vulnerability.catalogue import choose_relation, find_model
from quakeloss.vulnerability.cumulative import Compound
from quakeloss.vulnerability.fixed import Fixed
from quakeloss.vulnerability.flat import FlatRatio
from quakeloss.vulnerability.interface import Curve, Model
from quakeloss.vulnerability.stock import Stock

# Shome et al. cut the ground motion's global correlation by 70%, and Campbell and Bozorgnia's is 0.135 at 0.3 s.
_SHOME_GLOBAL = 0.04


@dataclass(frozen=True)
class Setting:
    shakemap: ShakeMap
    model: Model
    relation: str
    curve: Curve
    assumed: Assumptions
    stock: Stock | None  # by row of the exposure, where the curve reads it

    @classmethod
    def of(cls, shakemap: ShakeMap, exposure: Exposure, options: Options, own: Model | None = None) -> "Setting":
        """Makes every refusal that an estimate can make, so a caller can check before it stores anything."""
        setting = cls._of_one_shock(shakemap, exposure, options, own)
        if not options.demand_surge:
            return setting
        return replace(setting, curve=Compound(setting.curve, cost_factor=1 + options.demand_surge))

    @property
    def own_curve(self) -> Curve:
        """Without demand surge, and for one shock."""
        return Compound.of(self.curve).curve

    @classmethod
    def _of_one_shock(cls, shakemap: ShakeMap, exposure: Exposure, options: Options, own: Model | None) -> "Setting":
        if options.fault:
            shakemap = replace(shakemap, fault=Fault.parse(options.fault))
        if options.exclude_station:
            shakemap = shakemap.without_stations(options.exclude_station)
        model, assumed = own or find_model(options.model), _correlated(Assumptions.parse(options.assume), options)
        relation = choose_relation(
            model,
            shakemap.measures,
            measure=options.measure,
            relation=options.relation,
            from_stations=isinstance(shakemap.nodes, Network),
        )
        curve = model.configure(model.curves[relation], assumed)
        if isinstance(curve, Fixed) != (options.loss_ratio is not None):
            raise InputError("The model flat and the option loss_ratio go together: give both, or neither.")
        if isinstance(curve, Fixed) and options.loss_ratio is not None:
            certain = _correlated(assumed, options.model_copy(update={"correlation": "none"}))
            return cls(shakemap, model, relation, replace(curve, loss_ratio=options.loss_ratio), certain, None)
        if isinstance(options, UpdateOptions) and options.prior_loss_ratio is not None:
            return cls(shakemap, model, relation, FlatRatio(options.prior_loss_ratio, curve.measures[0]), assumed, None)
        if model.needs_magnitude and not 1 <= (shakemap.event.magnitude or 0) <= 10:
            raise InputError(f"The model {model.name} needs a magnitude, and the map has none. Give magnitude with it.")
        return cls(shakemap, model, relation, curve, assumed, Stock.of(exposure.rows) if model.reads_stock else None)


def _correlated(assumed: Assumptions, options: Options) -> Assumptions:
    if options.correlation == "shome":
        local = assumed.field_sd**2 + assumed.nugget_sd**2
        event_sd = float(np.sqrt(local * _SHOME_GLOBAL / (1 - _SHOME_GLOBAL)))
        return replace(assumed, event_sd=event_sd, cost_sd=0, model_error=0)
    if options.correlation == "none":
        return replace(assumed, event_sd=0, field_sd=0, nugget_sd=0.01, cost_sd=0, model_error=0, recorded_map_sd=3)
    return assumed
