"""The names that people give to columns."""

import re
from collections.abc import Iterable

from quakeloss.errors import InputError, quoted
from quakeloss.schemas.reading import Reading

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
    "as_of": "asofdate asat asatdate",
    "county": "countyname",
    "claims_reported": "reportedclaims numberofclaims claimcount claimsfiled claimsreceived totalclaims",
    "claims_closed": "closedclaims claimssettled settledclaims",
    "closed_without_payment": "claimsclosedwithoutpayment closedclaimsnotpaid closednopayment cwop cwp",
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


def usual_name(key: str) -> str | None:
    return _NAMES.get(key) or _NAMES.get(key.removesuffix("usd").removesuffix("utc"))


def mapped_headers(reading: Reading) -> dict[str, str]:
    """Names by squeezed header."""
    pairs = [re.split("[:=]", entry, maxsplit=1) for entry in reading.column]
    for entry, pair in zip(reading.column, pairs, strict=True):
        if len(pair) < 2 or pair[0] not in _NAMES.values():
            raise InputError(f"Write the column {quoted(entry)} as name:Header, such as insured_value:Sum at risk.")
    return {squeezed(header): name for name, header in pairs}


def header_score(reading: Reading, cells: Iterable[str | None]) -> int:
    """How many of the cells are known headers."""
    mapped, keys = mapped_headers(reading), {squeezed(cell[:200]) for cell in cells if cell}
    return sum(key in mapped or key in _OED or usual_name(key) is not None for key in keys)
