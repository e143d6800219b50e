"""Keys and the audit trail."""

from datetime import datetime
from typing import Any, Literal, TypeAlias
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import on_request
from quakeloss.schemas.fields import Moment, Name
from quakeloss.schemas.notices import Notice

Role: TypeAlias = Literal["insurer", "agency", "admin", "viewer"]


class KeyRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    organisation: Name = Field(description="Keys with the same organisation share its portfolios.")
    role: Role = Field(
        description="`viewer` only reads; `insurer` keeps portfolios; `agency` also posts maps; `admin` manages keys."
    )
    name: Name | None = Field(None, description="Who or what uses the key.")
    expires_at: Moment | None = Field(None, description="It stops working at this moment. Default: never.")


class NewKey(BaseModel):
    # The first release's client refuses any field here that it does not know, so later ones appear only when used.
    organisation: str = Field(description="Whose key it is.")
    role: Role = Field(description="What it may do.")
    id: UUID = Field(description="Names the key, for revoking it.")
    key: str = Field(description="The secret. It is shown only this once.")
    name: str | None = on_request("If one was given.")
    expires_at: datetime | None = on_request("If one was given.")
    warnings: list[Notice] | None = on_request("If the organisation is new, and its name is nearly another's.")


class Identity(BaseModel):
    organisation: str | None = Field(description="Whose key it is. Null for the admin key in the environment.")
    role: Role = Field(description="What it may do.")
    name: str | None = Field(None, description="Who or what uses it.")
    expires_at: datetime | None = Field(None, description="When it stops working. Null for never.")


class KeyRecord(Identity):
    id: UUID = Field(description="Names the key, for revoking it.")
    organisation: str = Field(description="Whose key it is.")
    created_at: datetime = Field(description="When it was made.")
    last_used_at: datetime | None = Field(None, description="To within a minute. Null if no use is recorded.")
    revoked_at: datetime | None = Field(description="Null unless it was revoked.")


class AuditEntry(BaseModel):
    at: datetime = Field(description="When.")
    organisation: str | None = Field(description="Who. Null for the admin key in the environment.")
    key_id: UUID | None = Field(description="With which key.")
    request_id: str | None = Field(description="As in the log and the header `X-Request-ID`.")
    action: str = Field(description="What was done.")
    details: dict[str, Any] = Field(description="To what: ids, versions and counts, never rows.")
