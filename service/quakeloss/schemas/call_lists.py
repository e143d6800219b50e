"""The policies that probably have a loss and have made no claim."""

from datetime import datetime

from pydantic import BaseModel, Field

from quakeloss.schemas.estimates import on_request
from quakeloss.schemas.notices import Notice


class Call(BaseModel):
    portfolio_id: str | None = on_request("For a programme: the portfolio that holds the policy.")
    policy_id: str | None = Field(description="Null where the exposure gives none.")
    zip: str
    policies: int = Field(description="Policies in this row of the exposure. The figures are for each of them.")
    insured_value: float = Field(description="Dollars.")
    chance: float = Field(description="That a policy with no claim so far will make one that is paid.")
    expected_loss: float = Field(description="Dollars of insured loss, counting the chance of none.")


class CallList(BaseModel):
    event_id: str | None
    portfolio_id: str | None
    programme_id: str | None = on_request("With `programme_id=`.")
    as_of: datetime | None = Field(description="Evidence up to this moment is used.")
    items: list[Call] = Field(description="The likeliest first.")
    total: int = Field(description="Rows with no claim and some chance of one, listed or not.")
    warnings: list[Notice]
