"""Programmes and sequences."""

from collections.abc import Sequence
from typing import Any

from pydantic_core import to_json

from quakeloss.client.connection import Connection, file_parts, path_to
from quakeloss.formats.sources import Source
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.programmes import Programme
from quakeloss.schemas.sequences import SequenceRecord


class Programmes(Connection):
    def put_programme(
        self,
        programme_id: str,
        portfolio_ids: Sequence[str],
        treaties: Source | None = None,
        *,
        ri_info: Source | None = None,
        ri_scope: Source | None = None,
        **reading: Any,
    ) -> Programme:
        """`treaties` is a list as in JSON, or a file that holds one."""
        files = file_parts(portfolio_ids=_as_list(portfolio_ids), treaties=treaties, ri_info=ri_info, ri_scope=ri_scope)
        return self._get(Programme, "PUT", path_to("programmes", programme_id), reading, files=files)

    def programme(self, programme_id: str) -> Programme:
        return self._get(Programme, "GET", path_to("programmes", programme_id))

    def programmes(self) -> list[Programme]:
        return self._all(Programme, "/programmes")

    def delete_programme(self, programme_id: str) -> None:
        self._send("DELETE", path_to("programmes", programme_id))

    def programme_loss(self, event_id: str, programme_id: str, **options: Any) -> Estimate:
        """The loss of its portfolios together. The other methods on loss take `None, programme_id=...` likewise."""
        return self._get(Estimate, "GET", "/loss", {"event_id": event_id, "programme_id": programme_id, **options})

    def put_sequence(self, sequence_id: str, event_ids: Sequence[str], **terms: Any) -> SequenceRecord:
        """The id then serves as an `event_id`. `policy_hours` is the window of a policy's deductible."""
        body = {"event_ids": [event_ids] if isinstance(event_ids, str) else list(event_ids), **terms}
        return self._get(SequenceRecord, "PUT", path_to("sequences", sequence_id), json=body)

    def sequence(self, sequence_id: str) -> SequenceRecord:
        return self._get(SequenceRecord, "GET", path_to("sequences", sequence_id))

    def sequences(self) -> list[SequenceRecord]:
        return self._all(SequenceRecord, "/sequences")

    def delete_sequence(self, sequence_id: str) -> None:
        self._send("DELETE", path_to("sequences", sequence_id))


def _as_list(ids: Sequence[str]) -> bytes:
    return to_json([ids] if isinstance(ids, str) else list(ids))
