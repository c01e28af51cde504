"""Keys and audit entries as the API takes and gives them."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.access.caller import Scope
from app.api.types import ApiModel, Cursor, Identifier, UtcTime


class KeyRequest(ApiModel):
    name: Identifier = Field(description="Who or what will hold the key.", examples=["BMS gateway"])
    scopes: list[Scope] = Field(
        min_length=1,
        max_length=4,
        description="`ingest` sends data, `read` looks, `control` asks for predictions and plans, "
        "and `admin` does everything.",
        examples=[["ingest"]],
    )
    site: Identifier | None = Field(
        default=None, description="Limits the key to this site and its zones.", examples=[None]
    )


class KeyView(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: str = Field(description="Names the key in logs. Not secret.", examples=["5f2c9a41d07e"])
    name: str = Field(examples=["BMS gateway"])
    scopes: list[Scope]
    site: str | None
    created_at: datetime
    revoked_at: datetime | None


class NewKey(KeyView):
    key: str = Field(description="The secret. It is shown only here.", examples=["zl_…"])


class KeyList(BaseModel):
    keys: list[KeyView]


class AuditQuery(ApiModel):
    zone: Identifier | None = Field(default=None, description="Only changes to this zone.")
    site: Identifier | None = Field(default=None, description="Only changes within this site.")
    action: Identifier | None = Field(default=None, description="Such as `key.revoked`.")
    key_id: Identifier | None = Field(default=None, description="Only changes made with this key.")
    start: UtcTime | None = Field(default=None, description="From this time on.")
    end: UtcTime | None = Field(default=None, description="Before this time.")
    limit: int = Field(default=100, ge=1, le=1000, description="Entries in a page.")
    cursor: Cursor = None


class AuditEntryView(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    time: datetime
    actor: str = Field(description="The key's name, or a part of the service.", examples=["Ops"])
    key_id: str | None
    action: str = Field(examples=["key.revoked"])
    zone: str | None
    site: str | None
    details: dict[str, Any] = Field(description="What changed. Its members depend on the action.")


class AuditPage(BaseModel):
    entries: list[AuditEntryView]
    next: str | None = Field(description="The cursor of the next page, if there is one.")
