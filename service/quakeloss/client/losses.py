"""Estimates."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import httpx
from httpx_sse import EventSource

from quakeloss.client.connection import Connection, about, file_parts, query_string
from quakeloss.client.portfolios import take_contracts
from quakeloss.formats.sources import Source
from quakeloss.schemas.estimates import Comparison, Estimate, Step, SurveyPlan
from quakeloss.schemas.jobs import Job
from quakeloss.schemas.overview import Overview


class Losses(Connection):
    def estimate(
        self, shakemap: Source, exposure: Source, *, uncertainty: Source | None = None, **options: Any
    ) -> Estimate:
        """`accounts`, `ri_info`, `ri_scope` and `treaties` are as for `put_portfolio`."""
        files = file_parts(shakemap=shakemap, exposure=exposure, uncertainty=uncertainty, **take_contracts(options))
        return self._get(Estimate, "POST", "/estimate", options, files=files)

    def loss(self, event_id: str, portfolio_id: str | None, *, background: bool = False, **options: Any) -> Estimate:
        """With `background`, a worker does it as a job while this waits: for what is too long for one request."""
        query = about(event_id, portfolio_id, options)
        if background:
            return Estimate.model_validate(self._result_of(self._get(Job, "POST", "/jobs", query)))
        return self._get(Estimate, "GET", "/loss", query)

    def overview(self, **options: Any) -> Overview:
        """Recent events against all the organisation's portfolios and programmes, the worst first."""
        return self._get(Overview, "GET", "/overview", options)

    def export(self, event_id: str, portfolio_id: str | None, format: str, **options: Any) -> bytes:
        """The loss as `csv`, `geojson`, `melt`, `qelt`, `selt`, `summary_info` or `json`."""
        return self._send("GET", "/loss", about(event_id, portfolio_id, options) | {"format": format}).content

    def history(self, event_id: str, portfolio_id: str | None, **options: Any) -> list[Step]:
        return self._all(Step, "/loss/history", **about(event_id, portfolio_id, {"limit": 50} | options))

    def compare(self, event_id: str, portfolio_id: str | None, **options: Any) -> Comparison:
        return self._get(Comparison, "GET", "/loss/compare", about(event_id, portfolio_id, options))

    def survey_plan(self, event_id: str, portfolio_id: str | None, **options: Any) -> SurveyPlan:
        return self._get(SurveyPlan, "GET", "/survey-plan", about(event_id, portfolio_id, options))

    def follow(self, event_id: str, portfolio_id: str | None, **options: Any) -> Iterator[Estimate]:
        """The estimate now and after every change, without end. A broken stream is taken up again."""
        seen, query = "", query_string(about(event_id, portfolio_id, options))
        while True:
            request = self._http.build_request("GET", "/loss/stream", params=query, headers={"Last-Event-ID": seen})
            response = self._checked(partial(self._open, request), self._retries)
            try:
                for event in EventSource(response).iter_sse():
                    if event.event == "estimate":
                        seen = event.id
                        yield Estimate.model_validate_json(event.data)
            except httpx.TransportError:
                pass
            finally:
                response.close()
            time.sleep(1)
