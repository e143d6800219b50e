"""An estimate from files, with no server."""

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import show_estimate


def estimate(
    shakemap: arg.ShakeMapFile,
    exposure: arg.ExposureFile,
    uncertainty: arg.UncertaintyFile = None,
    model: arg.Model = None,
    measure: arg.MeasureName = None,
    level: arg.Level = None,
    draws: arg.Draws = None,
    seed: arg.Seed = None,
    by: arg.By = None,
    assume: arg.Assume = None,
    as_json: arg.Json = False,
) -> None:
    """Estimate the loss from a ShakeMap and exposure. Needs no server or database."""
    from quakeloss.estimation import analysis
    from quakeloss.estimation.options import Options
    from quakeloss.formats.exposure import read_exposure
    from quakeloss.formats.schemas import validated
    from quakeloss.formats.shakemap import read_shakemap

    chosen = arg.given(model=model, measure=measure, level=level, draws=draws, seed=seed, by=by, assume=assume)
    result = analysis.estimate(
        read_shakemap(shakemap.read_bytes(), uncertainty.read_bytes() if uncertainty else None),
        read_exposure(exposure.read_bytes()),
        validated(Options, chosen, "choice of options"),
    )
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        show_estimate(result)
