"""Models, calibrations and the jobs that fit them."""

import time
from typing import Any

from quakeloss import errors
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
        while job.finished_at is None:
            time.sleep(0.3)
            job = self._get(Job, "GET", path_to("jobs", job.id))
            if progress:
                progress(job.progress)
        if job.error:
            raise errors.InputError(job.error)
        return Calibration.model_validate(job.result)

    def delete_calibration(self, name: str) -> None:
        self._send("DELETE", path_to("calibrations", name))

    def jobs(self) -> list[Job]:
        return self._all(Job, "/jobs")
