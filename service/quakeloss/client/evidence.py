"""Claims, samples and totals."""

from collections import Counter
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from quakeloss.client.connection import Progress, about, file_parts, path_to
from quakeloss.client.losses import Losses
from quakeloss.formats.sources import Source
from quakeloss.schemas.fields import take, validated
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.updates import Receipt, Received, UpdatedEstimate, UpdateRecord


class Evidence(Losses):
    def send(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        totals: Source | None = None,
        as_of: datetime | str | None = None,
        chunk_rows: int = 100_000,
        progress: Progress = None,
        **options: Any,
    ) -> Receipt:
        """Store evidence as one update. Every row is checked here first, and `as_of` advances with the last chunk.

        If it is cut short, call it again with the same `as_of`.
        """
        from quakeloss.formats.claims import in_chunks, read_evidence  # loads Polars, which nothing else here needs

        reading = validated(Reading, take(Reading, options), "options")
        batch = read_evidence(claims, samples, as_of, reading, totals)
        chunks = in_chunks(batch, chunk_rows)
        if options.get("dry_run"):
            chunks.reverse()  # no chunk is remembered, and the date is checked with the last
        query = about(event_id, portfolio_id, {"update_id": uuid4()} | options)  # so a retry is the same update
        query |= {"as_of": batch.evidence.as_of, "estimate": False}
        counts, warnings = Counter(unchanged=batch.repeated, revised=batch.corrected), list(batch.notices)
        for number, tables in enumerate(chunks, 1):
            partial = {"partial": number < len(chunks)}
            receipt = self._get(Receipt, "POST", "/update", query | partial, files=file_parts(**tables))
            counts.update(receipt.received.model_dump(exclude={"update_id"}))
            said = {warning.code for warning in warnings}
            warnings += [warning for warning in receipt.warnings if warning.code not in said]
            if progress:
                progress(number / len(chunks))
        return Receipt(received=Received(**counts, update_id=receipt.received.update_id), warnings=warnings)

    def update(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        totals: Source | None = None,
        as_of: datetime | str | None = None,
        **options: Any,
    ) -> UpdatedEstimate:
        """`send`, and then `loss`."""
        names = (*Reading.model_fields, "chunk_rows", "progress", "update_id")
        sending = {name: options.pop(name) for name in names if name in options}
        sending |= {"claims": claims, "samples": samples, "totals": totals, "as_of": as_of}
        receipt = self.send(event_id, portfolio_id, **sending, **options)
        return UpdatedEstimate.of(receipt, self.loss(event_id, portfolio_id, **options))

    def updates(self, event_id: str, portfolio_id: str) -> list[UpdateRecord]:
        """Those that have not been undone, the last received first."""
        return self._all(UpdateRecord, "/updates", **about(event_id, portfolio_id, {}))

    def undo_update(self, update_id: UUID | str) -> None:
        """Every answer becomes what it would be had the update never been sent."""
        self._send("DELETE", path_to("updates", update_id))
