"""How a table is to be read."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Reading(BaseModel):
    """How to read a table, where its content leaves that open."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: list[str] = Field([], max_length=100, description="Each as `name:Header`: read that header as this column.")
    sheet: str | None = Field(None, description="The Excel sheet. Default: the one with known headers.")
    encoding: str | None = Field(
        None, max_length=30, description="Of a text file, such as `cp1251`. Default: Unicode, else cp1252."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark. Default: from the numbers.")
    dates: Literal["mdy", "dmy"] | None = Field(None, description="Order in `01/02/1994`. Default: from the dates.")
