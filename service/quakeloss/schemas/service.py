"""The service's own answers: its health and its refusals."""

from typing import Literal

from pydantic import BaseModel, Field

from quakeloss.errors import CellProblem
from quakeloss.schemas.estimates import on_request
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.reading import TableRead


class Problem(BaseModel):
    type: str = Field(description="The kind of problem, for a program to act on. It is the same in every release.")
    title: str = Field(description="The status in words.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The cause, with row, column and value for a table.")
    errors: list[CellProblem] | None = on_request("A table's first 100 bad cells.")
    reading: TableRead | None = on_request("What each column of a refused table was taken for.")


class Status(BaseModel):
    status: Literal["ok"] = Field(description="Always `ok`; a failure has an error status.")
    version: str = Field(description="The version of quakeloss.")


class Readiness(Status):
    workers: int = Field(description="Processes that are taking jobs, on any machine.")
    jobs_queued: int = Field(description="Jobs that no worker has started.")
    longest_wait_seconds: float = Field(description="How long the oldest of them has waited.")
    checks_waiting: int = Field(description="Changes that alerts have yet to be checked against.")
    messages_waiting: int = Field(description="Alerts' messages that are still to be sent, or sent again.")
    warnings: list[Notice] = Field(description="What the operator should look into, such as `jobs_not_taken`.")
