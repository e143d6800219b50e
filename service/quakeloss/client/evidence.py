"""Claims and samples."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from quakeloss.client.connection import Progress, about, file_parts
from quakeloss.client.losses import Losses
from quakeloss.formats.sources import Source
from quakeloss.schemas.fields import take, validated
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.updates import Receipt, Received, UpdatedEstimate


class Evidence(Losses):
    def send(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        as_of: datetime | str | None = None,
        chunk_rows: int = 100_000,
        progress: Progress = None,
        **options: Any,
    ) -> Receipt:
        """Store evidence. Every row is checked here first, and `as_of` advances only with the last chunk.

        If it is cut short, call it again with the same `as_of`.
        """
        from quakeloss.formats.claims import read_evidence  # loads Polars, which nothing else here needs

        batch = read_evidence(claims, samples, as_of, validated(Reading, take(Reading, options), "options"))
        chunks: Sequence[Source | None] = [*batch.evidence.claims.iter_slices(chunk_rows)] or [
            None if claims is None else batch.evidence.claims
        ]
        received = Received(unchanged=batch.repeated, revised=batch.corrected)
        for number, chunk in enumerate(chunks, 1):
            last = number == len(chunks)
            files = file_parts(claims=chunk, samples=batch.evidence.samples if last and samples is not None else None)
            query = about(event_id, portfolio_id, options) | {
                "as_of": batch.evidence.as_of,  # fixed once, so that a retry is the same update
                "estimate": False,
                "partial": not last,
            }
            counts = self._get(Receipt, "POST", "/update", query, files=files).received
            received = Received(**{name: count + getattr(received, name) for name, count in counts})
            if progress:
                progress(number / len(chunks))
        return Receipt(received=received, warnings=list(batch.notices))

    def update(
        self,
        event_id: str,
        portfolio_id: str,
        *,
        claims: Source | None = None,
        samples: Source | None = None,
        as_of: datetime | str | None = None,
        **options: Any,
    ) -> UpdatedEstimate:
        """`send`, and then `loss`."""
        sending = {
            name: options.pop(name) for name in (*Reading.model_fields, "chunk_rows", "progress") if name in options
        }
        receipt = self.send(event_id, portfolio_id, claims=claims, samples=samples, as_of=as_of, **sending, **options)
        return UpdatedEstimate.of(receipt, self.loss(event_id, portfolio_id, **options))
