"""People and homes by intensity, residential loss and deaths, from a map and public counts. No portfolio enters."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.estimation.pipeline import run
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.intensity import intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.places.table import Places
from quakeloss.places.towns import towns_within
from quakeloss.portfolio.exposure import Exposure, exposure_rows
from quakeloss.reports import figures
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.estimates import Distribution
from quakeloss.schemas.impact import INTENSITIES, CountyImpact, Impact, ImpactOptions, TownShaking, ZipImpact
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.options import Options
from quakeloss.vulnerability import pager
from quakeloss.vulnerability.catalogue import find_model

_BEST_FOR_MMI = ("mmi", "pgv", "pga", "sa03", "sa10", "sa30")  # by the scatter in Worden et al. (2012), roughly
_DAMAGING_MMI = 6
_MOST_TOWNS = 200
_WITH_ZIPS = ("US", "PR", "VI", "GU", "AS", "MP")
_NOTHING = Distribution(mean=0, median=0, std=0, lower=0, upper=0)
_NOT_PAGER = Notice(
    "not_pager_alert",
    "This is not the USGS's PAGER alert. Deaths follow PAGER's published method on the people of each ZIP, and leave "
    "out tsunami, landslide and fire.",
)
_HOW_TO_LOAD = (
    "Save the Census API's answer to api.census.gov/data/2023/acs/acs5?get=NAME,B01003_001E,B25001_001E&for=zip code "
    "tabulation area:*&key=KEY as acs.json, where KEY is free from api.census.gov/data/key_signup.html, "
    "and have the admin run `quakeloss places load acs.json`."
)


class _Losses(NamedTuple):
    total: Distribution
    by_county: Mapping[str, Distribution]
    by_zip: Mapping[str, Distribution]
    model: str
    notices: list[Notice]


def assess(shakemap: ShakeMap, places: Places, options: ImpactOptions) -> Impact:
    if options.model:
        find_model(options.model)  # a wrong name is refused even where no loss is worked out
    zips, towns = _shaken_zips(shakemap, places), _with_mmi(shakemap, towns_within(*shakemap.bounds))
    losses = _losses(shakemap, zips, options)

    counties = [
        CountyImpact(
            **_area(rows, losses.by_county.get(name, _NOTHING) if losses else None, options.level),
            county=name,
            county_fips=min(rows["county_fips"].drop_nulls().mode(), default=None),
            max_mmi=round(max(rows["mmi"]), 2),
        )
        for (name,), rows in zips.group_by("county", maintain_order=True)
    ]
    counties.sort(key=lambda county: (_mean(county.residential_loss), county.max_mmi), reverse=True)
    worst = towns.sort("whole_mmi", "population", descending=True, maintain_order=True).head(_MOST_TOWNS)
    return Impact(
        **_area(zips, losses.total if losses else None, options.level),
        event_id=shakemap.event.event_id,
        places_version=places.version,
        home_value=options.home_value,
        model=losses.model if losses else None,
        level=options.level,
        counties=counties,
        towns=[
            TownShaking(town=name, country=country, lon=round((lon + 180) % 360 - 180, 5), **rest)
            for name, country, lon, rest in worst.select(
                "name", "country", "lon", pl.struct("lat", "population", pl.col("mmi").round(2))
            ).iter_rows()
        ],
        zips=_by_zip(zips, losses, options.level) if options.by == "zip" else None,
        warnings=[_NOT_PAGER, *_gaps(shakemap, zips, towns), *(losses.notices if losses else shakemap.notices)],
    )


def _mmi_at(shakemap: ShakeMap, lon: Array, lat: Array) -> Array:
    """From the best measure that reaches each place, since stations may each have only some."""
    measures = [measure for measure in _BEST_FOR_MMI if measure in shakemap.measures]
    if not measures:
        raise InputError(f"The map has no measure that gives an intensity. It has: {', '.join(shakemap.measures)}.")
    mmi = np.full(len(lon), np.nan)
    for measure in measures:
        if (missing := np.isnan(mmi)).any():
            mmi[missing] = intensity(measure, shakemap.median(measure, lon[missing], lat[missing]))
    return mmi


def _with_mmi(shakemap: ShakeMap, places: pl.DataFrame) -> pl.DataFrame:
    """Those that lie on the map."""
    mmi = pl.Series("mmi", _mmi_at(shakemap, places["lon"].to_numpy(), places["lat"].to_numpy()), nan_to_null=True)
    whole = (pl.col("mmi") + 0.5).floor().clip(1, len(INTENSITIES)).cast(pl.Int64)
    return places.with_columns(mmi).drop_nulls("mmi").with_columns(whole_mmi=whole)


def _shaken_zips(shakemap: ShakeMap, places: Places) -> pl.DataFrame:
    zips = _with_mmi(shakemap, places.table().drop_nulls("lon"))
    rate = pager.death_rate(zips["whole_mmi"].to_numpy(), zips["state"].fill_null("").to_numpy())
    county = pl.when(pl.col("county") != "").then(pl.format("{}, {}", "county", "state")).otherwise(pl.lit("unknown"))
    return zips.with_columns(deaths=pl.col("population") * pl.Series(rate, dtype=pl.Float64), county=county)


def _losses(shakemap: ShakeMap, zips: pl.DataFrame, options: ImpactOptions) -> _Losses | None:
    """The ground-up loss to a portfolio of every housing unit."""
    housed = zips.filter(pl.col("housing_units") > 0)
    if housed.is_empty():
        return None
    rows = housed.select(
        "zip",
        "lon",
        "lat",
        "point_source",
        "point_km",
        policies="housing_units",
        insured_value=pl.col("housing_units") * options.home_value,
        deductible_fraction=0.0,
    )
    chosen = Options(**options.model_dump(include={"model", "measure", "level", "draws", "seed"}, exclude_none=True))
    result = run(Inputs(shakemap, [Portfolio(Exposure(exposure_rows(rows)))], chosen))
    estimate, grouped = estimate_of(result), (result.netted, result.prior.book, options.level, options.draws)
    assumed = Notice(
        "homes_assumed",
        f"Every housing unit, apartments too, is taken as a wood-frame house that costs ${options.home_value:,.0f} to "
        "rebuild. The option home_value changes that.",
    )
    return _Losses(
        total=estimate.ground_up_loss,
        by_county={row.county: row.ground_up_loss for row in figures.by_county(*grouped)},
        by_zip={row.zip: row.ground_up_loss for row in figures.by_zip(*grouped)} if options.by == "zip" else {},
        model=estimate.model,
        notices=[assumed, *_for_an_agency(estimate.warnings, housed)],
    )


def _for_an_agency(notices: Sequence[Notice], zips: pl.DataFrame) -> Iterator[Notice]:
    """An insurer's warnings, less those about barely shaken ZIPs and the advice on a file that nobody sent."""
    shaken = zips.filter(pl.col("whole_mmi") >= _DAMAGING_MMI - 1)
    for notice in notices:
        if notice.code == "outside_california" and (shaken["state"] == "CA").all():
            continue
        if not notice.zips or shaken["zip"].is_in(list(notice.zips)).any():
            message = re.sub(r" Give [^.]*\.$", "", notice.message).replace("insured value", "home value")
            yield replace(notice, message=message)


def _area(zips: pl.DataFrame, loss: Distribution | None, level: float) -> dict[str, Any]:
    people, homes = (_by_mmi(zips, name) for name in ("population", "housing_units"))
    return {
        "population": sum(people.values()) if people else None,
        "homes": sum(homes.values()) if homes else None,
        "population_by_mmi": people,
        "homes_by_mmi": homes,
        "residential_loss": loss if homes else None,
        "deaths": pager.deaths(float(zips["deaths"].sum()), level) if people else None,
    }


def _by_mmi(zips: pl.DataFrame, column: str) -> dict[str, int] | None:
    if not zips[column].count():
        return None
    counts = np.bincount(zips["whole_mmi"] - 1, zips[column].fill_null(0), len(INTENSITIES))
    return dict(zip(INTENSITIES, counts.astype(int).tolist(), strict=True))


def _by_zip(zips: pl.DataFrame, losses: _Losses | None, level: float) -> list[ZipImpact]:
    rows = [
        ZipImpact(
            **{name: row[name] for name in ("zip", "county", "lon", "lat", "population")},
            place=row["town"],
            mmi=round(row["mmi"], 2),
            homes=row["housing_units"],
            residential_loss=losses.by_zip.get(row["zip"]) if losses else None,
            deaths=None if row["deaths"] is None else pager.deaths(row["deaths"], level),
        )
        for row in zips.iter_rows(named=True)
    ]
    return sorted(rows, key=lambda row: (_mean(row.residential_loss), row.mmi), reverse=True)


def _mean(loss: Distribution | None) -> float:
    return loss.mean if loss else 0


def _gaps(shakemap: ShakeMap, zips: pl.DataFrame, towns: pl.DataFrame) -> Iterator[Notice]:
    """Whoever the counts leave out."""
    damaging = pl.col("whole_mmi") >= _DAMAGING_MMI
    counts = {"people": "population", "homes": "housing_units"}
    if len(zips) and (missing := [what for what, column in counts.items() if not zips[column].count()]):
        message = f"No counts of {' or '.join(missing)} are loaded for this area."
        yield Notice("places_not_loaded", f"{message} {_HOW_TO_LOAD}")
    else:
        counted = pl.all_horizontal(pl.col(column).is_not_null().any() for column in counts.values())
        blank = zips.group_by("county").agg(blank=damaging.any() & ~counted).filter("blank")["county"].sort()
        if len(blank):
            message = f"The loaded counts leave out {some(blank.to_list())}, so the totals are too low."
            yield Notice("places_incomplete", f"{message} {_HOW_TO_LOAD}")
    abroad = towns.filter(damaging, ~pl.col("country").is_in(_WITH_ZIPS))
    if zips.is_empty():
        yield Notice("no_zips_on_map", "No US ZIP lies on this map, so only the shaking in its towns is given.")
    elif len(abroad):
        message = f"Only US ZIPs are counted. Intensity VI or more also reached {some(abroad['name'].to_list())}."
        yield Notice("shaking_abroad", message)
    if isinstance(shakemap.nodes, Grid) and _strongest_on_edge(shakemap, shakemap.nodes) >= _DAMAGING_MMI:
        yield Notice("map_cut_short", "Intensity passes VI at the map's edge, and nobody beyond it is counted.")


def _strongest_on_edge(shakemap: ShakeMap, grid: Grid) -> float:
    edge = np.ones(grid.shape, dtype=bool)
    edge[1:-1, 1:-1] = False
    return float(np.nan_to_num(_mmi_at(shakemap, *(axis[edge] for axis in grid.coordinates()))).max())
