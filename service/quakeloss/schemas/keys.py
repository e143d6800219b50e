"""Keys and the audit trail."""

from datetime import datetime
from typing import Any, Literal, TypeAlias
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.fields import Name

Role: TypeAlias = Literal["insurer", "agency", "admin"]


class KeyRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    organisation: Name = Field(description="Keys with the same organisation share its portfolios.")
    role: Role = Field(description="`insurer` keeps portfolios; `agency` also posts maps; `admin` manages keys.")


class NewKey(KeyRequest):
    id: UUID = Field(description="Names the key, for revoking it.")
    key: str = Field(description="The secret. It is shown only this once.")


class KeyRecord(BaseModel):
    id: UUID = Field(description="Names the key, for revoking it.")
    organisation: str = Field(description="Whose key it is.")
    role: Role = Field(description="What it may do.")
    created_at: datetime = Field(description="When it was made.")
    revoked_at: datetime | None = Field(description="Null while it works.")


class AuditEntry(BaseModel):
    at: datetime = Field(description="When.")
    organisation: str | None = Field(description="Who. Null for the admin key in the environment.")
    key_id: UUID | None = Field(description="With which key.")
    request_id: str | None = Field(description="As in the log and the header `X-Request-ID`.")
    action: str = Field(description="What was done.")
    details: dict[str, Any] = Field(description="To what: ids, versions and counts, never rows.")
