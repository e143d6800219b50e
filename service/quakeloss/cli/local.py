"""Answers from files, with no server or database."""

from pathlib import Path
from typing import Annotated, Any

from quakeloss import library
from quakeloss._threads import one_blas_thread
from quakeloss.cli import arguments as arg
from quakeloss.cli import reports
from quakeloss.cli.display import progress_bar, show_json, write
from quakeloss.estimation.pipeline import run
from quakeloss.formats.answers import render
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.reports import one_home
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.calibrations import CalibrationOptions
from quakeloss.schemas.fields import validated
from quakeloss.schemas.maps import EventOverrides
from quakeloss.schemas.one_home import AnnualOptions, HomeOptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.reading import Reading


@arg.with_options(UpdateOptions, EventOverrides, Reading)
@arg.with_contracts()
def estimate(
    shakemap: arg.ShakeMapFile,
    exposure: arg.ExposureFile,
    options: dict[str, Any],
    uncertainty: arg.UncertaintyFile = None,
    claims: arg.ClaimsFile = None,
    samples: arg.SamplesFile = None,
    totals: arg.TotalsFile = None,
    places: arg.PlacesFiles = None,
    as_of: arg.AsOf = None,
    as_json: arg.Json = False,
    form: arg.FormatName = None,
    output: arg.Output = None,
) -> None:
    """Estimate the loss from a ShakeMap and exposure, and from any claims or totals."""
    with progress_bar("Estimating"), one_blas_thread():
        shaking = _read_map(shakemap, uncertainty, options)
        evidence: dict[str, Any] = {"claims": claims, "samples": samples, "totals": totals, "as_of": as_of}
        inputs = library.read_inputs(shaking, exposure, places=places, **evidence, **arg.own_model(options))
        answer = render(inputs, arg.as_format(form, output)) if form or output else estimate_of(run(inputs))
    if isinstance(answer, bytes):
        write(answer, output)
    else:
        (show_json if as_json else reports.show_estimate)(answer)


@arg.with_options(UpdateOptions, EventOverrides, Reading, without=("model", "relation", "by"))
@arg.with_contracts()
def compare(
    shakemap: arg.ShakeMapFile,
    exposure: arg.ExposureFile,
    options: dict[str, Any],
    uncertainty: arg.UncertaintyFile = None,
    places: arg.PlacesFiles = None,
    as_json: arg.Json = False,
) -> None:
    """Set every model that applies side by side."""
    with progress_bar("Estimating"):
        comparison = library.compare(_read_map(shakemap, uncertainty, options), exposure, places=places, **options)
    (show_json if as_json else reports.show_comparison)(comparison)


@arg.with_options(CalibrationOptions, Reading, EventOverrides, without=("event_id", "event_time", "magnitude"))
def calibrate(
    shakemap: arg.ShakeMapFile,
    exposure: arg.ExposureFile,
    claims: Annotated[Path, arg.input_file("The event's complete claims.")],
    options: dict[str, Any],
    places: arg.PlacesFiles = None,
    output: arg.Output = None,
    as_json: arg.Json = False,
) -> None:
    """Fit a model to your own claims. Give the .json file that it writes as --model."""
    with progress_bar("Fitting"):
        fitted = library.calibrate(shakemap, exposure, claims, places=places, **options)
    if output:
        write(fitted.model_dump_json(indent=2).encode(), output)
    (show_json if as_json else reports.show_calibration)(fitted)


@arg.with_options(HomeOptions)
def home_loss(options: dict[str, Any], as_json: arg.Json = False) -> None:
    """One home's loss distribution at given shaking."""
    options = arg.own_model(options)
    answer = one_home.home_loss(library.take_model(options), validated(HomeOptions, options, "choice of options"))
    (show_json if as_json or answer.samples else reports.show_one_home)(answer)


@arg.with_options(AnnualOptions)
def annual_loss(
    curve: Annotated[Path, arg.input_file("A table of ground_motion_g and annual_exceedance_rate.")],
    options: dict[str, Any],
    as_json: arg.Json = False,
) -> None:
    """Annual chances of loss, and expected annual loss, from a hazard curve."""
    (show_json if as_json else reports.show_one_home)(library.annual_loss(curve, **arg.own_model(options)))


def _read_map(shakemap: Path, uncertainty: Path | None, options: dict[str, Any]) -> ShakeMap:
    event = {name: value for name, value in options.items() if name in EventOverrides.model_fields}
    return library.read_shakemap(shakemap, uncertainty=uncertainty, **event)
