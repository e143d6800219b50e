"""Models, calibrations and the jobs that fit them."""

from typing import Any

from quakeloss.client.connection import Connection, Progress, about, path_to
from quakeloss.schemas.calibrations import Calibration
from quakeloss.schemas.jobs import Job
from quakeloss.schemas.models import ModelRecord


class Models(Connection):
    def models(self) -> list[ModelRecord]:
        return [ModelRecord(**item) for item in self._send("GET", "/models").json()["items"]]

    def calibrate(
        self, event_id: str, portfolio_id: str, name: str, *, progress: Progress = None, **options: Any
    ) -> Calibration:
        """Fit the organisation's own model on a worker, and wait for it."""
        job = self._get(
            Job, "POST", "/calibrations", about(event_id, portfolio_id, options) | {"name": name, "background": True}
        )
        return Calibration.model_validate(self._result_of(job, progress))

    def delete_calibration(self, name: str) -> None:
        self._send("DELETE", path_to("calibrations", name))

    def jobs(self) -> list[Job]:
        return self._all(Job, "/jobs")
