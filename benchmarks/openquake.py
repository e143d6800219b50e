"""OpenQuake's scenario_risk as the peer. It runs from a virtual environment of its own: see `install`."""

import json
import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np
import polars as pl

from quakeloss.hazard.shaking import Shaking
from quakeloss.vulnerability.shome import PLAIN_MODEL
from quakeloss.vulnerability.stock import Stock

HOME = Path(os.environ.get("OPENQUAKE_VENV", Path(__file__).parents[1] / ".venv-openquake"))
# Its own pins, without GDAL, which needs a system library and plays no part in this calculation.
_NEEDS = (
    "numpy>=2.2.6 scipy pandas h5py django>=4.2,<5 psutil requests pyzmq~=26.0.3 h3>=4.4 decorator~=5.1.1 "
    "pillow~=12.2.0 toml~=0.10.2 numba~=0.61.2 alpha_shapes~=1.1.0 docutils~=0.19.0 django_cors_headers~=4.3.1 "
    "pyproj~=3.7.2 geopandas~=1.1.4 fiona~=1.10.1"
)
_NRML = '<?xml version="1.0"?><nrml xmlns="http://openquake.org/xmlns/nrml/0.5">{}</nrml>'


def install() -> None:
    """Its result socket is fixed to every interface, so this copy is changed to listen on loopback."""
    venv.create(HOME, with_pip=True)
    for packages in (_NEEDS.split(), ["--no-deps", "openquake-engine==3.26.2"]):
        subprocess.run([HOME / "bin/pip", "install", "--quiet", *packages], check=True)
    _parallel().write_text(_parallel().read_text().replace("tcp://0.0.0.0:", "tcp://127.0.0.1:"))


def installed() -> bool:
    return (HOME / "bin/oq").exists() and "tcp://0.0.0.0:" not in _parallel().read_text()


def run(grid: bytes, uncertainty: bytes, exposure: pl.DataFrame, draws: int) -> tuple[float, float, float]:
    """The engine's own seconds, and the mean ground-up and insured loss. The curve is `shome_beta`'s."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_inputs(folder, grid, uncertainty, exposure, draws)
        env, log = os.environ | {"CI": "1", "HOME": name}, ""
        for command in ("run job.ini", "export risk_by_event -1 -e csv -d ."):
            done = subprocess.run(
                [str(HOME / "bin/oq"), *command.split()], cwd=folder, env=env, capture_output=True, text=True
            )
            log += done.stdout + done.stderr
            if done.returncode:
                sys.exit(log[-3000:])
        losses = pl.read_csv(next(folder.glob("risk_by_event*.csv")), skip_rows=1)
    ground_up, insured = (
        float(losses.filter(loss_type=kind)["loss"].sum()) / draws for kind in ("structural", "claim")
    )
    return float(re.findall(r"Stored .* in (\d+) seconds", log)[0]), ground_up, insured


def _parallel() -> Path:
    return next(HOME.glob("lib/*/site-packages/openquake/baselib/parallel.py"))


def _write_inputs(folder: Path, grid: bytes, uncertainty: bytes, exposure: pl.DataFrame, draws: int) -> None:
    (folder / "grid.xml").write_bytes(grid)
    (folder / "uncertainty.xml").write_bytes(uncertainty)
    uri = {"kind": "usgs_xml", "grid_url": str(folder / "grid.xml"), "uncertainty_url": str(folder / "uncertainty.xml")}
    job = {
        "description": "benchmark",
        "calculation_mode": "scenario_risk",
        "shakemap_uri": json.dumps(uri),
        "number_of_ground_motion_fields": draws,
        "truncation_level": 3,
        "spatial_correlation": "yes",
        "cross_correlation": "no",
        "asset_hazard_distance": 5,
        "exposure_file": "exposure.xml",
        "structural_vulnerability_file": "curve.xml",
    }
    (folder / "job.ini").write_text("[general]\n" + "".join(f"{name} = {value}\n" for name, value in job.items()))

    value = pl.col("insured_value")
    assets = exposure.select(
        "lon",
        "lat",
        taxonomy=pl.lit("W1"),
        number="policies",
        structural=value,
        ideductible=value * pl.col("deductible"),
    )
    assets.with_row_index("id").write_csv(folder / "assets.csv")
    costs = '<costTypes><costType name="structural" type="aggregated" unit="USD"/></costTypes>'
    body = f"<description>homes</description><conversions>{costs}</conversions><assets>assets.csv</assets>"
    model = f'<exposureModel id="homes" category="buildings" taxonomySource="own">{body}</exposureModel>'
    (folder / "exposure.xml").write_text(_NRML.format(model))

    levels = np.geomspace(10, 400, 60)
    whole = PLAIN_MODEL.curves["sa03"].loss(Shaking({"sa03": levels}), np.zeros(1), Stock.houses()).tail(np.zeros(1))
    imls, means, covs = (
        " ".join(map(str, row)) for row in (levels / 100, whole.mean, np.sqrt(whole.square / whole.mean**2 - 1))
    )
    body = f'<imls imt="SA(0.3)">{imls}</imls><meanLRs>{means}</meanLRs><covLRs>{covs}</covLRs>'
    body = f'<description>beta</description><vulnerabilityFunction id="W1" dist="BT">{body}</vulnerabilityFunction>'
    model = (
        f'<vulnerabilityModel id="v" assetCategory="buildings" lossCategory="structural">{body}</vulnerabilityModel>'
    )
    (folder / "curve.xml").write_text(_NRML.format(model))


if __name__ == "__main__":
    install()
