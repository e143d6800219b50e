"""Every model that the inputs can feed, side by side."""

from collections.abc import Iterable

from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.estimates import Comparison, Skipped
from quakeloss.vulnerability.catalogue import MODELS
from quakeloss.vulnerability.interface import Model


def compare(inputs: Inputs, own: Iterable[Model] = ()) -> Comparison:
    items, skipped = [], []
    for model in (*MODELS.values(), *own):
        try:
            items.append(estimate_of(run(inputs.with_model(model))))
        except InputError as error:
            skipped.append(Skipped(model=model.name, reason=str(error)))
    if not items:
        raise InputError(skipped[0].reason)
    return Comparison(items=items, skipped=skipped)
