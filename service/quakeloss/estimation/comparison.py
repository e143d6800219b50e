"""Every model that the inputs can feed, side by side."""

from collections.abc import Iterable

import polars as pl
from pydantic import BaseModel, Field

from quakeloss.errors import InputError
from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.result import Estimate
from quakeloss.vulnerability.catalogue import MODELS
from quakeloss.vulnerability.interface import Model


class Skipped(BaseModel):
    model: str = Field(description="The model.")
    reason: str = Field(description="What it needs.")


class Comparison(BaseModel):
    items: list[Estimate] = Field(description="One estimate for each model that applies.")
    skipped: list[Skipped] = Field(description="The models that do not.")

    def to_frame(self) -> pl.DataFrame:
        return pl.concat([item.to_frame() for item in self.items], how="diagonal_relaxed")


def compare(analysis: Analysis, own: Iterable[Model] = ()) -> Comparison:
    items, skipped = [], []
    for model in (*MODELS.values(), *own):
        try:
            items.append(analysis.with_model(model).estimate())
        except InputError as error:
            skipped.append(Skipped(model=model.name, reason=str(error)))
    if not items:
        raise InputError(skipped[0].reason)
    return Comparison(items=items, skipped=skipped)
