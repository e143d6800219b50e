"""Claims, samples and totals."""

from collections import Counter
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from quakeloss.client.connection import Progress, about, file_parts, path_to
from quakeloss.client.losses import Losses
from quakeloss.client.mappings import Mappings
from quakeloss.client.maps import Maps
from quakeloss.client.programmes import Programmes
from quakeloss.formats.sources import Source
from quakeloss.schemas.fields import take, validated
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.updates import Receipt, Received, UpdatedEstimate, UpdateRecord

_CHUNK_ROWS = 100_000
_WHOLE_BYTES = 4 * 2**20  # about that many rows of CSV


class Evidence(Losses, Mappings, Maps, Programmes):
    def send(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        totals: Source | None = None,
        as_of: datetime | str | None = None,
        chunk_rows: int = _CHUNK_ROWS,
        progress: Progress = None,
        **options: Any,
    ) -> Receipt:
        """Store evidence as one update. A large file is checked here first, and then sent in chunks.

        `as_of` advances with the last of them. If it is cut short, call it again with the same `as_of`.
        """
        options = {"update_id": uuid4()} | options  # so that a retry is the same update
        files = file_parts(claims=claims, samples=samples, totals=totals)
        if not files or chunk_rows < _CHUNK_ROWS or sum(len(data) for _, (_, data) in files) > _WHOLE_BYTES:
            tables = {name: data for name, (_, data) in files}
            return self._send_in_chunks(event_id, portfolio_id, tables, as_of, chunk_rows, progress, options)
        query = about(event_id, portfolio_id, options) | {"as_of": as_of, "estimate": False}
        receipt = self._get(Receipt, "POST", "/update", query, files=files)
        if progress:
            progress(1.0)
        return receipt

    def _send_in_chunks(
        self,
        event_id: str,
        portfolio_id: str,
        files: dict[str, bytes],
        as_of: datetime | str | None,
        chunk_rows: int,
        progress: Progress,
        options: dict[str, Any],
    ) -> Receipt:
        from quakeloss.formats.claims import in_chunks, read_evidence  # loads Polars, which nothing else here needs

        reading = validated(Reading, take(Reading, options), "options")
        reading = self.mapping(reading.mapping).under(reading) if reading.mapping else reading
        batch = read_evidence(files.get("claims"), files.get("samples"), as_of, reading, files.get("totals"))
        if batch.evidence.claims["occurred_at"].count():
            batch = batch.of_event(self._shock_times(event_id))
        chunks = in_chunks(batch, chunk_rows)
        if options.get("dry_run"):
            chunks.reverse()  # no chunk is remembered, and the date is checked with the last
        query = about(event_id, portfolio_id, options)
        query |= {"as_of": batch.evidence.as_of, "estimate": False, "loss_days": batch.loss_days}
        counts, warnings = Counter(unchanged=batch.repeated, revised=batch.corrected), list(batch.notices)
        for number, tables in enumerate(chunks, 1):
            partial = {"partial": number < len(chunks)}
            receipt = self._get(Receipt, "POST", "/update", query | partial, files=file_parts(**tables))
            counts.update(receipt.received.model_dump(exclude={"update_id"}))
            said = {warning.code for warning in warnings}
            warnings += [warning for warning in receipt.warnings if warning.code not in said]
            if progress:
                progress(number / len(chunks))
        received = Received(**counts, update_id=receipt.received.update_id)
        return Receipt(
            received=received, warnings=warnings, reading=list(batch.tables) if options.get("dry_run") else None
        )

    def _shock_times(self, event_id: str) -> list[datetime]:
        own = (held.event_ids for held in self.sequences() if held.sequence_id == event_id)
        maps = [version for shock in next(own, [event_id]) for version in self.shakemaps(shock)]
        return [version.event_time for version in maps if version.current and version.event_time]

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
