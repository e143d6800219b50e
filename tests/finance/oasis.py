"""Oasis' published cases, moved onto one map and into one peril."""

from typing import NamedTuple

import polars as pl

from tests.support import shared

CASE_KEYS = {
    **dict.fromkeys(("policies", "accounts", "conditions", "interruption"), ("PortNumber", "AccNumber")),
    **dict.fromkeys(("treaties", "examples"), ("FlexiLocUnit",)),
    **dict.fromkeys(("scope", "attachment", "issues"), ("PortNumber",)),
}
# These depart from the specification; the data's README says how.
SET_ASIDE = {"acc102", "acc104", "sc20", "828", "single_loc_level_PR_acc_filter"}
_IDS = ["PortNumber", "AccNumber", "LocNumber"]


class Folder(NamedTuple):
    tables: dict[str, pl.DataFrame]  # by the name of the part; each case is in a ZIP of its own
    expected: pl.DataFrame  # by case and damage_ratio: zip, gross and net


def read(folder):
    def table(name):
        rows = pl.read_csv(shared(f"oed/{folder}/{name}.csv"), infer_schema=False)
        perils = (
            pl.when(pl.col(name).is_not_null()).then(pl.lit("QEQ")).alias(name)
            for name in rows.columns
            if "Peril" in name
        )
        currencies = (pl.lit("USD").alias(name) for name in rows.columns if name.endswith("Currency"))
        return rows.with_columns(*perils, *currencies)

    locations = table("location").with_columns(case=pl.concat_str(CASE_KEYS[folder], separator="/"))
    locations = locations.filter(~pl.any_horizontal(pl.col(CASE_KEYS[folder]).is_in(SET_ASIDE)))
    tables = {
        "exposure": locations.with_columns(Latitude=34.5, Longitude=-118.5, PostalCode=None),
        "accounts": table("account"),
    }
    if shared(f"oed/{folder}/ri_info.csv").exists():
        tables |= {"ri_info": table("ri_info"), "ri_scope": table("ri_scope")}
    results = table("expected").join(locations.select(*_IDS, "case").unique(), on=_IDS)
    net = "loss_ri" if "loss_ri" in results.columns else "loss_il"
    expected = results.group_by("case", pl.col("damage_ratio").cast(float)).agg(
        gross=pl.col("loss_il").cast(float).sum(), net=pl.col(net).cast(float).sum()
    )
    return Folder(tables, expected.sort("case", "damage_ratio"))
