"""The first estimate on five real earthquakes. Prints those tables of docs/validation.md."""

from dataclasses import dataclass
from typing import Any

import polars as pl

import quakeloss
from benchmarks.report import markdown
from quakeloss.cli.display import money
from tests.support import DATA

MODELS = ("wesson", "hazus", "shome", "mcguire_toro", "taylor_mmi", "blend")
_TEXT = {"zip": pl.String, "county_fips": pl.String}
_FEWEST_HOMES = 20


@dataclass(frozen=True)
class Earthquake:
    name: str
    shaking: str
    counties: tuple[str, ...] = ()  # with none, the rebuilt book of Northridge's insured homes
    home_value: float = 0
    magnitude: float | None = None  # where the file has none

    def exposure(self) -> pl.DataFrame:
        """Half of each ZIP's housing units stand for its houses."""
        if not self.counties:
            return pl.read_csv(DATA / "exposure/northridge_homes.csv", schema_overrides=_TEXT)
        zips = pl.read_csv(DATA / "us/zip_reference.csv.gz", schema_overrides=_TEXT)
        zips = zips.filter(pl.col("county_fips").is_in(self.counties), pl.col("housing_units") >= _FEWEST_HOMES)
        houses = pl.col("housing_units") // 2
        return zips.select("zip", policies=houses, insured_value=houses * self.home_value, deductible=0.15)

    def estimate(self, **options: Any) -> quakeloss.Estimate:
        event: dict[str, Any] = {"magnitude": self.magnitude} if self.magnitude else {}
        return quakeloss.estimate(DATA / "shakemaps" / self.shaking, self.exposure(), **event, **options)


NAPA = Earthquake("Napa 2014", "napa_2014/atlas_grid.xml.gz", ("06055", "06095"), 300_000)
EL_MAYOR = Earthquake("El Mayor 2010", "el_mayor_2010/stationlist_v35.xml.gz", ("06025",), 200_000)
_BAY_AREA = ("06001", "06053", "06069", "06075", "06081", "06085", "06087")
EARTHQUAKES = (
    Earthquake("Northridge 1994", "northridge_1994/grid.xml"),
    Earthquake("Loma Prieta 1989", "loma_prieta_1989_v35/grid.xml", _BAY_AREA, 150_000),
    NAPA,
    EL_MAYOR,
    Earthquake("Magna 2020", "magna_2020/felt_intensity.csv", ("49035", "49011"), 250_000, magnitude=5.7),
)


def napa_shares(**options: Any) -> pl.DataFrame:
    """Each ZIP's share of the modelled ground-up loss, and of the loss that the SBA verified."""
    modelled = NAPA.estimate(by="zip", draws=100, **options).to_frame().select("zip", ours="ground_up_loss_mean")
    observed = pl.read_csv(DATA / "losses/observed_by_zip.csv", schema_overrides=_TEXT).filter(event="napa_2014")
    both = modelled.join(observed.select("zip", sba="sba_real_estate_usd"), on="zip", how="full", coalesce=True)
    return both.fill_null(0).with_columns(pl.col("ours", "sba") / pl.col("ours", "sba").sum())


def _cell(earthquake: Earthquake, model: str) -> str:
    try:
        answer = earthquake.estimate(model=model)
    except quakeloss.InputError:
        return "-"
    loss = answer.ground_up_loss if earthquake.counties else answer.insured_loss
    mean, median, lower, upper = (
        f"{float(f'{v / 1e6:.3g}'):,.0f}" for v in (loss.mean, loss.median, loss.lower, loss.upper)
    )
    partial = any(warning.code == "stations_lack_measure" for warning in answer.warnings)
    return f"{mean} / {median} ({lower} to {upper})" + " *" * partial


def main() -> None:
    answers = [earthquake.estimate(draws=100) for earthquake in EARTHQUAKES]
    rows = [["Houses; value", *(f"{a.exposure.policies:,}; {money(a.exposure.insured_value)}" for a in answers)]]
    rows += [[f"`{model}`", *(_cell(earthquake, model) for earthquake in EARTHQUAKES)] for model in MODELS]
    print(markdown(["$M: mean / median (90% bounds)", *(earthquake.name for earthquake in EARTHQUAKES)], rows))

    rows = []
    for model in MODELS:
        cells = [f"`{model}`"]
        for places in ({}, {"places": DATA / "us/zip_reference.csv.gz"}):
            shares = napa_shares(model=model, **places)
            misplaced = (shares["ours"] - shares["sba"]).abs().sum() / 2
            cells += [f"{shares.filter(zip='94558')['ours'].item():.0%}", f"{misplaced:.0%}"]
        rows.append(cells)
    print(markdown(["Model", "94558, packaged points", "Misplaced", "94558, HUD's points", "Misplaced"], rows))


if __name__ == "__main__":
    main()
