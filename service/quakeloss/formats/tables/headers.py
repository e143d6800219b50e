"""The names that people give to columns."""

import re
from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.errors import InputError, quoted

_SPELLINGS = {
    "zip": "zipcode zip5 zipcd zip4 postalcode postcode postal zcta zcta5 riskzip propertyzip losszip propertyzipcode",
    "insured_value": "tiv totalinsuredvalue totalinsurablevalue suminsured totalsuminsured value exposure coveragea "
    "cova buildingvalue dwellingvalue structurevalue replacementvalue totalvalue insuredamount totaltiv homevalue",
    "contents_value": "contents coveragec covc contentvalue",
    "policies": "policycount numberofpolicies noofpolicies numpolicies npolicies policiesinforce pif count riskcount",
    "policy_id": "policy policynumber policyno policynum policyref",
    "deductible": "ded deduct eqdeductible earthquakedeductible policydeductible",
    "limit": "policylimit eqlimit coveragelimit",
    "lat": "latitude",
    "lon": "longitude long lng",
    "building_type": "hazustype modelbuildingtype construction constructiontype",
    "design_level": "codelevel seismicdesignlevel",
    "occupancy": "occupancyclass occupancytype",
    "year_built": "built yrbuilt constructionyear yearofconstruction",
    "claim_id": "claim claimnumber claimno claimnum claimref",
    "sample_id": "sample samplenumber inspectionid",
    "loss": "groundup grounduploss gul lossamount damage damageamount",
    "incurred": "totalincurred incurredamount incurredloss amountincurred incurredtotal",
    "paid": "paidamount totalpaid paidloss amountpaid paidtodate",
    "reserve": "reserves reserved casereserve outstanding reserveamount outstandingreserve",
    "status": "claimstatus",
    "reported_at": "reported reportdate datereported reporteddate reportedon fnol fnoldate notificationdate",
    "valued_at": "valued valuationdate datevalued valueddate evaluationdate",
    "size": "samplesize",
    "station": "stationcode stationid code",
    "file": "filename record",
    "annual_exceedance_rate": "annualrate rate annualfrequency",
    **dict.fromkeys(("loss_ratio", "cov_loss", "cov_value", "currency", "units", "period_s", "ground_motion_g"), ""),
}
TERM_UNITS = {
    **dict.fromkeys(("pct", "percent", "percentage"), "percent"),
    **dict.fromkeys(("usd", "dollars", "amount", "amt"), "dollars"),
    "fraction": "fraction",
}


def squeezed(header: str) -> str:
    """Lower case, with nothing but letters and digits."""
    return "".join(re.findall(r"[^\W_]+", header.lower().replace("%", "pct").replace("$", "usd")))


_NAMES = {key: name for name, others in _SPELLINGS.items() for key in (squeezed(name), *others.split())}
_NAMES |= {
    key + suffix: f"{name}_{unit}"
    for key, name in _NAMES.items()
    for suffix, unit in TERM_UNITS.items()
    if name in ("deductible", "limit")
}
_OED = ("portnumber", "accnumber", "locnumber", "buildingtiv", "locperilscovered")


class Reading(BaseModel):
    """How to read a table, where its content leaves that open."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: list[str] = Field([], max_length=100, description="Each as `name:Header`: read that header as this column.")
    sheet: str | None = Field(None, description="The Excel sheet. Default: the one with known headers.")
    encoding: str | None = Field(
        None, max_length=30, description="Of a text file, such as `cp1251`. Default: Unicode, else cp1252."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark. Default: from the numbers.")
    dates: Literal["mdy", "dmy"] | None = Field(None, description="Order in `01/02/1994`. Default: from the dates.")

    def mapped(self) -> dict[str, str]:
        """Names by squeezed header."""
        pairs = [re.split("[:=]", entry, maxsplit=1) for entry in self.column]
        for entry, pair in zip(self.column, pairs, strict=True):
            if len(pair) < 2 or pair[0] not in _NAMES.values():
                raise InputError(f"Write the column {quoted(entry)} as name:Header, such as insured_value:Sum at risk.")
        return {squeezed(header): name for name, header in pairs}

    def score(self, cells: Iterable[str | None]) -> int:
        """How many of the cells are known headers."""
        mapped, keys = self.mapped(), {squeezed(cell[:200]) for cell in cells if cell}
        return sum(key in mapped or key in _OED or usual_name(key) is not None for key in keys)


def usual_name(key: str) -> str | None:
    return _NAMES.get(key) or _NAMES.get(key.removesuffix("usd").removesuffix("utc"))
