"""A calibration as a vulnerability model."""

from dataclasses import fields

from quakeloss.schemas.calibrations import Calibration
from quakeloss.schemas.notices import Notice
from quakeloss.vulnerability.fitted import BinnedBeta
from quakeloss.vulnerability.interface import Curve, Model
from quakeloss.vulnerability.wesson import Regression


def as_model(fit: Calibration) -> Model:
    regression = Regression(**{f.name: getattr(fit.regression, f.name) for f in fields(Regression)})
    bins = [(row.shaking, row.alpha, row.beta, row.no_loss, row.total_loss) for row in fit.bins]
    curves: dict[str, Curve] = {
        "gamma": regression,
        "beta": BinnedBeta(regression.measure, bins, (bins[0][0], bins[-1][0])),
    }
    message = (
        f"This model was fitted to claims from the event {fit.event_id}, taken as complete. "
        "Updating it with the same claims counts them twice."
    )
    return Model(
        name=fit.name,
        source="The organisation's own calibration, by the methods of Wesson et al. and Shome et al.",
        fitted_to=f"{fit.claims:,} claims from the event {fit.event_id}",
        checked="The method recovers known parameters from simulated claims; this fit itself is unchecked",
        curves={fit.form: curves[fit.form]} | curves,
        fitted_states=None,
        fitted_magnitude=None,
        notices=(Notice("own_model", message),),
    )
