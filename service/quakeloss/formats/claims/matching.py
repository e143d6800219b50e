"""Claims fitted to their event and their book."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from scipy.spatial import cKDTree

from quakeloss.claims.evidence import CLAIM_SCHEMA
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.portfolio.areas import AREA, with_areas
from quakeloss.portfolio.contracts.matching import PolicyFinder
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.ids import KnownIds, id_key
from quakeloss.schemas.notices import Notice, counted, some

# A date of loss is a local day read as midnight UTC, which can be this long before a quake late on that day.
_EARLIEST_LOSS = timedelta(hours=36)
_ONE_EVENT_DAYS = 15  # judgement: longer than the 72 to 360 hours for which policies count shocks as one earthquake
_NEAR_KM = 25.0
_US_ZIP = r"^\d{5}$"


def of_event(
    claims: pl.DataFrame, shocks: Sequence[datetime], loss_days: float | None
) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
    """The claims whose date of loss is that of one of the event's `shocks`, and the others by reason."""
    dates = claims["occurred_at"]
    if not dates.count():
        return claims, {}
    times = shocks or [dates.drop_nulls().sort()[0]]
    start, span = min(times), timedelta(days=_ONE_EVENT_DAYS if loss_days is None else loss_days)
    near = pl.any_horizontal(pl.col("occurred_at").is_between(time - _EARLIEST_LOSS, time + span) for time in times)
    before = (dates < start - _EARLIEST_LOSS).fill_null(False)
    after = ~claims.select(near.fill_null(True)).to_series() & ~before
    ignore = "column=ignore:HEADER, with the header of the date of loss"
    if after.any() and (loss_days is None or not shocks):
        since = "the event" if len(shocks) == 1 else "the shock before it"
        since = since if shocks else "the first. The map has no time: give it as event_time"
        raise InputError(
            f"The date of loss of {_named(claims.filter(after))} is more than {_ONE_EVENT_DAYS} days after {since}. "
            f"To leave such claims out as another event's, give the option loss_days={_ONE_EVENT_DAYS}. To count "
            f"them, give a greater number, or {ignore}."
        )
    if (before | after).all():
        raise InputError(
            f"The date of loss of every claim is before the event ({start.isoformat()}) or long after it. Check the "
            f"event. If they count all the same, give the option {ignore}."
        )
    groups = {"losses before the event": claims.filter(before), "losses of a later event": claims.filter(after)}
    return claims.filter(~before & ~after), {reason: rows for reason, rows in groups.items() if len(rows)}


def in_book(claims: pl.DataFrame, book: Callable[[], Exposure], notices: list[Notice]) -> pl.DataFrame:
    """With exactly the columns of `CLAIM_SCHEMA`, each claim placed and valued. The book is loaded only if needed."""
    lacking = pl.col("zip").is_null() | pl.col("insured_value").is_null()
    if claims["zip"].unique().str.contains(_US_ZIP).all() and not claims.select(lacking.any()).item():
        return claims.select(CLAIM_SCHEMA.names())
    exposure = book()
    policies = with_areas(exposure.rows)
    claims = _by_postcode(claims, policies)
    count = claims.select(lacking.sum()).item()
    if count and claims["policy_id"].count():
        claims = _by_policy(claims, policies)
        if claims.select(lacking.any()).item():
            claims = _by_whole_policy(claims, exposure)
    if "lat" in claims.columns and claims["zip"].has_nulls():
        claims = _by_coordinates(claims, policies)
    if len(lost := claims.filter(lacking)):
        raise InputError(
            f"The portfolio has no one place and value for the policy of {_named(lost)}, such as "
            f"{quoted(lost['policy_id'][0])}. Give these claims their own zip and insured_value, or add their policies."
        )
    if count:
        notices.append(Notice("claims_matched", f"The place or value of {counted(count, 'claims row')} is the book's."))
    return claims.select(CLAIM_SCHEMA.names())


def _named(claims: pl.DataFrame) -> str:
    ids = claims["claim_id"].unique(maintain_order=True)
    return f"{counted(len(ids), 'claim')} ({some(ids.to_list())})"


def _by_postcode(claims: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """As the book spells it, or as the longest part of it that the book has: V8N for v8n 1a1."""
    given = claims["zip"].drop_nulls().unique()
    foreign = policies["zip"].unique().sort()
    foreign = foreign.filter(~foreign.str.contains(_US_ZIP) & (foreign != ""))
    # OED's postcodes follow their country's code.
    known = {_plain(form): code for code in foreign for form in (code[3:] if code[2:3] == " " else code, code)}
    within = {key[:length]: code for key, code in known.items() for length in range(3, len(key))}
    spelt: dict[str, str | None] = {}
    for code in given:
        key = _plain(code)
        if len(code) == 5 and code.isdigit():  # padded as a ZIP is
            if match := known.get(key) or known.get(key[1:] if key[0] == "0" else key):
                spelt[code] = match
        elif match := next((known[key[:n]] for n in range(len(key), 1, -1) if key[:n] in known), within.get(key)):
            spelt[code] = match
        elif "lat" in claims.columns and claims.filter(zip=code)["lat"].count():
            spelt[code] = None
        elif foreign.is_empty():
            raise InputError(
                f"The zip of {_named(claims.filter(zip=code))} is {quoted(code)}, which is not a ZIP code, and the "
                "portfolio has no other postcodes."
            )
        else:
            spelt[code] = code.upper()
    return claims.with_columns(pl.col("zip").replace(spelt)) if spelt else claims


def _plain(postcode: str) -> str:
    return "".join(filter(str.isalnum, postcode.upper()))


def _by_policy(claims: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """Of a policy's several locations, those in the claim's ZIP. With no ZIP, they must all be in one."""
    rows = policies.drop_nulls("policy_id").select(
        "policy_id", "zip", each=pl.col("insured_value") / pl.col("policies")
    )
    rows = rows.filter(pl.col("each") >= 1)
    located = rows
    for part in (r"^[^/]+/([^/]+)/[^/]+$", r"^[^/]+/[^/]+/([^/]+)$"):  # an OED account's number, and else a location's
        named = located.with_columns(pl.col("policy_id").str.extract(part)).drop_nulls("policy_id")
        if len(named):
            rows = pl.concat(
                [rows, named.filter(~id_key(named["policy_id"]).is_in(id_key(rows["policy_id"]).implode()))]
            )
    asked = claims.select("zip", policy_id=KnownIds(rows["policy_id"]).match(claims["policy_id"]))
    rows = rows.join(asked, on="policy_id", how="semi", maintain_order="left")
    places = rows.group_by("policy_id", "zip").agg(pl.col("each").mean())
    only = places.unique("policy_id", keep="none").filter(pl.col("zip") != "").rename({"zip": "home", "each": "value"})
    found = asked.join(only, on="policy_id", how="left", maintain_order="left")
    found = found.join(places, on=["policy_id", "zip"], how="left", maintain_order="left")
    return claims.with_columns(
        pl.col("zip").fill_null(found["home"]),
        pl.col("insured_value").fill_null(found["each"].fill_null(found["value"])),
    )


def _by_whole_policy(claims: pl.DataFrame, exposure: Exposure) -> pl.DataFrame:
    """A claim that names a policy and none of its sites has their total value, and the place of the largest."""
    found = PolicyFinder(exposure).find(claims)
    rows = with_areas(exposure.rows).select("zip", each=pl.col("insured_value") / pl.col("policies"))
    sites = found.select("whole", row="rows").with_row_index().explode("row")
    each = sites.hstack(rows.select(pl.all().gather(sites["row"]))).group_by("index", maintain_order=True)
    value = pl.when(pl.first("whole")).then(pl.sum("each")).otherwise(pl.first("each"))
    own = each.agg(pl.first("zip").replace("", None), value=pl.when(value >= 1).then(value))
    return claims.with_columns(pl.col("zip").fill_null(own["zip"]), pl.col("insured_value").fill_null(own["value"]))


def _by_coordinates(claims: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """The place of the nearest policy. A claim far from all of them is refused, since its coordinates are in doubt."""
    homes = policies.drop_nulls("lon").unique(["lon", "lat"], keep="first", maintain_order=True)
    wanted = (claims["zip"].is_null() & claims["lat"].is_not_null()).arg_true()
    if homes.is_empty() or wanted.is_empty():
        return claims.with_columns(pl.col("zip").fill_null(AREA))
    tree = cKDTree(cartesian_km(homes["lon"].to_numpy(), homes["lat"].to_numpy()))
    distance, nearest = tree.query(cartesian_km(*(claims[axis].gather(wanted).to_numpy() for axis in ("lon", "lat"))))
    if (far := distance > _NEAR_KM).any():
        raise InputError(
            f"The latitude and longitude of {_named(claims[wanted.filter(far)])} are up to {np.max(distance):,.0f} km "
            "from any policy. They may be swapped or lack a sign. If they are right, give these claims a zip."
        )
    return claims.with_columns(claims["zip"].scatter(wanted, homes["zip"].gather(nearest)))
