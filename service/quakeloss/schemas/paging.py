"""Long lists, a page at a time."""

from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

_Item = TypeVar("_Item")


class Paging(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    limit: int = Field(100, ge=1, le=1000, description="Most items on the page.")
    offset: int = Field(0, ge=0, lt=2**31, description="Items to skip.")


class Page(BaseModel, Generic[_Item]):
    items: list[_Item] = Field(description="This page's items.")
    total: int = Field(description="Number of items on all pages.")
