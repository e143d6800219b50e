"""Estimates from what is stored. Each is derived, encoded and cached under the key of all that it depends on."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np

from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.formats.answers import render
from quakeloss.reports.comparison import compare
from quakeloss.reports.survey_plan import plan_survey
from quakeloss.schemas.estimates import Estimate, Step
from quakeloss.schemas.options import Format, UpdateOptions
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.subject import ProgrammeReplay, Replay
from quakeloss.store import results
from quakeloss.store.database import reading, snapshot
from quakeloss.vulnerability.catalogue import MODELS
from quakeloss.workflows.access import Caller
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import cost_in_form, cost_of
from quakeloss.workflows.history import list_steps
from quakeloss.workflows.inputs import StoredInputs
from quakeloss.workflows.models import as_model, list_own
from quakeloss.workflows.service import Service


class Answer(NamedTuple):
    key: str
    body: bytes


def peek(
    service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions, form: Format
) -> tuple[str, bytes | None]:
    """The answer's key, and the answer if that takes no work."""
    with reading(service.engine) as connection:
        inputs = StoredInputs.find(connection, caller, replay, options)
        key = inputs.key(form)
        if (body := service.answers.find(key)) is None and inputs.programme is None:
            state = inputs.members[0].state
            body = results.find_estimate(connection, state.portfolio, state.event, key)
    return key, body and service.answers.get(key, lambda: body)


def get_loss(
    service: Service,
    caller: Caller,
    replay: Replay | ProgrammeReplay,
    options: UpdateOptions,
    form: Format = "json",
    *,
    with_evidence: bool = True,
    steps: int = 1,
) -> Answer:
    """`steps` is the number of such estimates that the caller has still to ask for."""

    def budget(inputs: Inputs) -> AbstractContextManager[None]:
        advice = f"It is of {steps:,} steps; ask for fewer, with limit or points" if steps > 1 else None
        return within_budget(cost_in_form(inputs, form).times(steps), advice)

    return derive(service, caller, replay, options, form, lambda inputs: render(inputs, form), with_evidence, budget)


def get_survey_plan(
    service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions, n: int
) -> bytes:
    def plan(inputs: Inputs) -> bytes:
        return plan_survey(run(inputs), n).model_dump_json().encode()

    return derive(service, caller, replay, options, ("plan", n), plan).body


def get_comparison(service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions) -> bytes:
    own = list_own(service, caller)

    def side_by_side(inputs: Inputs) -> bytes:
        return compare(inputs, map(as_model, own)).model_dump_json().encode()

    question, budget = ("compare", [row.stamp for row in own]), partial(comparison_budget, own=len(own))
    return derive(service, caller, replay, options, question, side_by_side, budget=budget).body


def comparison_budget(inputs: Inputs, own: int) -> AbstractContextManager[None]:
    """About half of the published models can use any one map."""
    one = cost_of(inputs.with_model(next(iter(MODELS.values()))))
    return within_budget(one.times(len(MODELS) / 2 + own), "Ask for fewer draws, or for one model")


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
            connection, StoredInputs.find(connection, caller, subject, options), None if points else paging
        )
    if points and total > points:
        rows = [rows[index] for index in np.linspace(0, total - 1, points).round().astype(int)]
    steps: list[Step] = []
    for row in rows:
        replay = subject.model_copy(
            update={name: getattr(row, name) for name in type(subject).model_fields.keys() & row._fields}
        )
        body = get_loss(
            service, caller, replay, options, with_evidence=row.as_of is not None, steps=len(rows) - len(steps)
        ).body
        steps.append(Step(**dict(Estimate.model_validate_json(body)), cause=row.cause, received_at=row.received_at))
    return Page(items=steps, total=total)


def derive(
    service: Service,
    caller: Caller,
    replay: Replay | ProgrammeReplay,
    options: UpdateOptions,
    question: object,
    answer: Callable[[Inputs], bytes],
    with_evidence: bool = True,
    budget: Callable[[Inputs], AbstractContextManager[None]] = lambda inputs: within_budget(cost_of(inputs)),
) -> Answer:
    with snapshot(service.engine) as connection:
        inputs = StoredInputs.find(connection, caller, replay, options).with_evidence(with_evidence)
        key = inputs.key(question)
        if (body := service.answers.find(key)) is not None:
            return Answer(key, body)
        loaded = inputs.load(service, connection)
    # The connection is back in the pool before the long part starts.
    with budget(loaded):
        return Answer(key, service.answers.get(key, lambda: answer(loaded)))
