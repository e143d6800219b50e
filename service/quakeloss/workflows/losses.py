"""Estimates from what is stored. Each is derived, encoded and cached under the key of all that it depends on."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.blend import blended
from quakeloss.estimation.comparison import compare
from quakeloss.estimation.survey_plan import plan_survey
from quakeloss.formats.answers import render
from quakeloss.schemas.estimates import Estimate, Step
from quakeloss.schemas.options import Format, UpdateOptions
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.subject import ProgrammeReplay, Replay
from quakeloss.store import results
from quakeloss.store.database import reading, snapshot
from quakeloss.workflows.access import Caller
from quakeloss.workflows.history import list_steps
from quakeloss.workflows.inputs import Inputs
from quakeloss.workflows.models import as_model, list_own
from quakeloss.workflows.programme_inputs import find_inputs
from quakeloss.workflows.service import Service


class Answer(NamedTuple):
    key: str
    body: bytes


def peek(
    service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions, form: Format
) -> tuple[str, bytes | None]:
    """The answer's key, and the answer if that takes no work."""
    with reading(service.engine) as connection:
        inputs = find_inputs(connection, caller, replay, options)
        key = inputs.key(form)
        if (body := service.answers.find(key)) is None and isinstance(inputs, Inputs):
            body = results.find_estimate(connection, inputs.state.portfolio, inputs.state.event, key)
    return key, body and service.answers.get(key, lambda: body)


def get_loss(
    service: Service,
    caller: Caller,
    replay: Replay | ProgrammeReplay,
    options: UpdateOptions,
    form: Format = "json",
    *,
    with_evidence: bool = True,
) -> Answer:
    return derive(service, caller, replay, options, form, lambda analysis: render(analysis, form), with_evidence)


def get_survey_plan(service: Service, caller: Caller, replay: Replay, options: UpdateOptions, n: int) -> bytes:
    def plan(analysis: Analysis) -> bytes:
        return plan_survey(analysis, n).model_dump_json().encode()

    return derive(service, caller, replay, options, ("plan", n), plan).body


def get_comparison(service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions) -> bytes:
    own = list_own(service, caller)

    def side_by_side(analysis: Analysis) -> bytes:
        return compare(analysis, map(as_model, own)).model_dump_json().encode()

    return derive(service, caller, replay, options, ("compare", [row.stamp for row in own]), side_by_side).body


def get_history(
    service: Service,
    caller: Caller,
    subject: Replay | ProgrammeReplay,
    options: UpdateOptions,
    paging: Paging,
    points: int | None,
) -> Page[Step]:
    """With `points`, that many steps spread over the whole history, in place of a page."""
    with snapshot(service.engine) as connection:
        rows, total = list_steps(
            connection, find_inputs(connection, caller, subject, options), None if points else paging
        )
    if points and total > points:
        rows = [rows[index] for index in np.linspace(0, total - 1, points).round().astype(int)]
    steps = []
    for row in rows:
        replay = subject.model_copy(
            update={name: getattr(row, name) for name in type(subject).model_fields.keys() & row._fields}
        )
        body = get_loss(service, caller, replay, options, with_evidence=row.as_of is not None).body
        steps.append(Step(**dict(Estimate.model_validate_json(body)), cause=row.cause, received_at=row.received_at))
    return Page(items=steps, total=total)


def derive(
    service: Service,
    caller: Caller,
    replay: Replay | ProgrammeReplay,
    options: UpdateOptions,
    question: object,
    answer: Callable[[Analysis], bytes],
    with_evidence: bool = True,
) -> Answer:
    with snapshot(service.engine) as connection:
        inputs = replace(find_inputs(connection, caller, replay, options), with_evidence=with_evidence)
        key = inputs.key(question)
        if (body := service.answers.find(key)) is not None:
            return Answer(key, body)
        analysis = blended(inputs.load(service, connection))
    # The connection is back in the pool before the long part starts.
    return Answer(key, service.answers.get(key, lambda: answer(analysis)))
