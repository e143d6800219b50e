"""How a table is to be read, and how it was."""

from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator

from quakeloss.schemas.fields import Name


class ReadingOptions(BaseModel):
    """How to read a table, where its content leaves that open."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: list[str] = Field(
        [],
        max_length=100,
        description="Each as `name:Header`: read that header as this column. `name:A+B-C` adds and subtracts columns, "
        "and `ignore:Header` leaves one out.",
    )
    where: list[str] = Field(
        [], max_length=100, description="Each as `Header:Value`: read only the rows that have one of a header's values."
    )
    word: list[str] = Field(
        [], max_length=200, description="Each as `meaning:Word`, such as `closed:Z9`: what a status or a code means."
    )
    sheet: str | None = Field(None, description="The Excel sheet. Default: the one with known headers.")
    encoding: str | None = Field(
        None, max_length=30, description="Of a text file, such as `cp1251`. Default: Unicode, else cp1252."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark. Default: from the numbers.")
    dates: Literal["mdy", "dmy"] | None = Field(None, description="Order in `01/02/1994`. Default: from the dates.")
    amounts: Literal["dollars", "thousands", "millions"] | None = Field(
        None, description="The unit of money. Default: as the headers or title say, else dollars."
    )
    hidden: Literal["keep", "skip"] | None = Field(
        None, description="A sheet's hidden rows. Default: as the sheet's own total does."
    )
    repeats: Literal["keep", "skip"] | None = Field(
        None,
        description="Exposure rows that repeat another in every cell. Default: skip a numbered building's.",
    )
    subtotals: Literal["keep", "skip"] | None = Field(
        None, description="Rows that may be totals of other rows, but do not show it beyond doubt."
    )
    same_claim: Literal["add", "last"] | None = Field(
        None, description="Rows of one claim, or totals of one place, at one date: add them up, or take the last."
    )
    coordinates: Literal["as_given"] | None = Field(
        None, description="Take coordinates as they are, even if they look swapped or unsigned."
    )
    loss_days: float | None = Field(
        None, ge=0, le=1e5, description="Claims with a date of loss more than this long after the event are left out."
    )

    @field_validator("loss_days", mode="before")
    @classmethod
    def _not_a_flag(cls, value: object) -> object:
        """False would be read as 0 days, and leave out nearly every claim."""
        if isinstance(value, bool):
            raise ValueError("must be a number of days, not true or false")
        return value


class Reading(ReadingOptions):
    mapping: Name | None = Field(None, description="Options that the organisation has saved; see `PUT /mappings/{id}`.")

    def with_options(self, options: Iterable[str]) -> Self:
        """Each is written `name=value`. One that may be given several times is added to those already given."""
        changes: dict[str, Any] = {}
        for name, _, value in (option.partition("=") for option in options):
            given = changes.get(name, getattr(self, name))
            changes[name] = [*given, value] if isinstance(given, list) else value
        return self.model_copy(update=changes)


class ColumnRead(BaseModel):
    header: str = Field(description="As in the file.")
    fields: list[str] = Field(description="What it was read as. Empty if it was not used.")
    units: str | None = Field(description="Such as `thousands of dollars`; null for text and dates.")
    note: str | None = Field(description="Why it was not used, or how it was recognised.")
    examples: list[str] = Field(description="Its first few cells.")


class RowsLeftOut(BaseModel):
    reason: str = Field(description="What these rows are.")
    rows: int = Field(description="Number of rows.")
    amount: float | None = Field(description="Dollars of insured value, or of claims; null if the table has neither.")
    first_rows: list[int] = Field(description="The numbers of the first twenty, as in the file.")


class Choice(BaseModel):
    label: str = Field(description="When to take it, as a clause such as `If it is a copy`.")
    options: list[str] = Field(description="What to add to the request, each as `name=value`.")
    rows: int | None = Field(description="The rows that then count; null if the table was not read this way.")
    amounts: dict[str, float] = Field(description="Their dollars, with the first choice for each other question.")


class Question(BaseModel):
    text: str = Field(description="What the table leaves open.")
    after: list[str] = Field(description="It needs an answer only with these options of another question's choice.")
    choices: list[Choice] = Field(description="The ways to read the table.")


class TableRead(BaseModel):
    """How a table was understood. `rows_read` and the rows left out add up to `rows_in_file`."""

    table: str = Field(description="Such as `exposure`, `claims`, `samples` or `totals`.")
    sheet: str | None = Field(description="Of a workbook.")
    columns: list[ColumnRead] = Field(description="Every column, in the file's order.")
    known_fields: list[str] = Field(description="The names that the option `column` takes for this table.")
    rows_in_file: int = Field(description="Rows under the header that are not blank.")
    rows_read: int = Field(description="Rows that count. Several may be parts of one claim.")
    left_out: list[RowsLeftOut] = Field(description="By reason.")
    totals: dict[str, float] = Field(description="Counts and dollars as read, to tie to the file's own.")
    first_rows: list[dict[str, Any]] = Field(description="The first five as read, without the fields that none has.")
    questions: list[Question] = Field([], description="In a refusal, all that the table leaves open.")

    def with_rows(
        self, first_rows: list[dict[str, Any]], totals: dict[str, float], left_out: list[RowsLeftOut]
    ) -> Self:
        """After a later step has left out more rows."""
        changes = {"first_rows": first_rows, "totals": self.totals | totals, "left_out": self.left_out + left_out}
        return self.model_copy(update=changes | {"rows_read": self.rows_read - sum(group.rows for group in left_out)})
