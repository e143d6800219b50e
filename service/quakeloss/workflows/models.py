"""The models that a caller may use: the published ones, and the organisation's own."""

from collections.abc import Sequence

from sqlalchemy import Connection

from quakeloss.hazard.shaking import UNITS
from quakeloss.schemas.calibrations import Calibration
from quakeloss.schemas.models import ModelRecord, Range
from quakeloss.schemas.paging import Page
from quakeloss.store import calibrations
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.vulnerability.catalogue import BLEND, MODELS, find_model
from quakeloss.vulnerability.interface import Model
from quakeloss.workflows.access import Caller
from quakeloss.workflows.service import Service


def describe(model: Model) -> ModelRecord:
    """A blend's relations are its parts, each with its first curve."""
    curves = (model.curves or {part.name: next(iter(part.curves.values())) for part in model.parts}).items()
    return ModelRecord(
        **{name: getattr(model, name) for name in ("name", "source", "fitted_to", "checked")},
        measures=list(dict.fromkeys(measure for _, curve in curves for measure in curve.measures)),
        relations={name: list(curve.measures) for name, curve in curves},
        valid_range={
            name: Range(low=c.valid_range[0], high=c.valid_range[1], units=UNITS[c.measures[0]]) for name, c in curves
        },
    )


def list_models(service: Service, caller: Caller) -> Page[ModelRecord]:
    own = list(map(as_model, list_own(service, caller)))
    blend_is_free = BLEND.name not in [model.name for model in own]  # version 0.1.0 let a calibration have the name
    records = list(map(describe, [*MODELS.values(), *[BLEND] * blend_is_free, *own]))
    return Page(items=records, total=len(records))


def get_model(service: Service, caller: Caller, name: str) -> Model:
    if name in MODELS:
        return MODELS[name]
    with reading(service.engine) as connection:
        own = find_own(connection, caller, name)
    return as_model(own) if own else find_model(name)


def find_own(connection: Connection, caller: Caller, name: str) -> Record | None:
    """The calibration of this name, or None for a published model. Any other name is refused."""
    if name not in MODELS and name.isprintable():
        for own in calibrations.find_calibrations(connection, caller.owner, name):
            return own
    find_model(name)
    return None


def list_own(service: Service, caller: Caller) -> Sequence[Record]:
    if caller.role == "admin":
        return ()
    with reading(service.engine) as connection:
        return calibrations.find_calibrations(connection, caller.owner)


def as_model(stored: Record) -> Model:
    return Calibration.model_validate(stored.content).as_model()
