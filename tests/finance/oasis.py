"""Oasis' published cases, moved onto one map and into one peril and currency."""

import polars as pl

from tests.support import shared

CASE_KEYS = {
    **dict.fromkeys(("policies", "accounts", "conditions", "interruption"), ("PortNumber", "AccNumber")),
    **dict.fromkeys(("treaties", "examples"), ("FlexiLocUnit",)),
    **dict.fromkeys(("scope", "attachment", "issues"), ("PortNumber",)),
}
# These depart from the specification; the data's README says how.
SET_ASIDE = ["acc102", "acc104", "sc20", "828", "single_loc_level_PR_acc_filter"]
_IDS = ["PortNumber", "AccNumber", "LocNumber"]


def read(folder):
    """The tables by the name of their part, and the expected gross and net loss by `case` and `damage_ratio`.

    Each case has a postal code of its own, so that one answer by ZIP holds them all.
    """

    def table(name):
        rows = pl.read_csv(shared(f"oed/{folder}/{name}.csv"), infer_schema=False)
        perils = [name for name in rows.columns if "Peril" in name]
        currencies = [name for name in rows.columns if name.endswith("Currency")]
        return rows.with_columns(pl.col(perils).str.replace(".+", "QEQ"), pl.col(currencies).str.replace(".+", "USD"))

    locations = table("location").filter(~pl.any_horizontal(pl.col(CASE_KEYS[folder]).is_in(SET_ASIDE)))
    case = "case " + pl.concat_str(CASE_KEYS[folder], separator="/")
    locations = locations.with_columns(Latitude=34.5, Longitude=-118.5, PostalCode=case)
    # Oasis counts every policy, and no day is in all the periods of `attachment`. So they have no end here.
    tables = {"exposure": locations, "accounts": table("account").drop("PolExpiryDate", strict=False)}
    if shared(f"oed/{folder}/ri_info.csv").exists():
        tables |= {"ri_info": table("ri_info"), "ri_scope": table("ri_scope")}
    results = table("expected").join(locations.select(*_IDS, case="PostalCode").unique(), on=_IDS)
    net = "loss_ri" if "loss_ri" in results.columns else "loss_il"
    expected = results.group_by("case", pl.col("damage_ratio").cast(float)).agg(
        gross=pl.col("loss_il").cast(float).sum(), net=pl.col(net).cast(float).sum()
    )
    return tables, expected.sort("case", "damage_ratio")
