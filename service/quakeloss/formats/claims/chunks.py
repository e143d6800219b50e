"""A large batch as several requests."""

import polars as pl

from quakeloss.formats.claims.read import Batch
from quakeloss.portfolio.ids import id_key


def in_chunks(batch: Batch, rows: int) -> list[dict[str, pl.DataFrame]]:
    """The tables of each request, by name. Sent in order, they give what the whole batch would.

    All spellings of a claim's id go together, so that ids which the file keeps apart stay apart. The latest dates go
    first, because an update with no `as_of` is dated by its first request.
    """
    evidence, claims = batch.evidence, batch.evidence.claims
    parts = [claims]
    if len(claims) > rows:
        claims = claims.with_columns(key=id_key(claims["claim_id"]))
        latest = pl.max_horizontal("valued_at", "reported_at").max().over("key")
        claims = claims.sort(latest, "key", descending=True, nulls_last=True, maintain_order=True)
        claims = claims.with_row_index("chunk").with_columns(pl.col("chunk").first().over("key") // rows)
        parts = claims.drop("key").partition_by("chunk", include_key=False)
    chunks = [{"claims": part} if batch.has_claims else {} for part in parts]
    others = {"samples": evidence.samples, "totals": evidence.totals}
    chunks[0] |= {name: table for name, table in others.items() if len(table)}
    return chunks if chunks[0] else [{"samples": evidence.samples}]
