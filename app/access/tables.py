"""Keys and the audit log. They name sites and zones as text, so that they outlive them."""

from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base, utc_now


class Key(Base):
    __tablename__ = "keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    scopes: Mapped[list[str]]
    site: Mapped[str | None]
    from_environment: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    revoked_at: Mapped[datetime | None]


class AuditEntry(Base):
    __tablename__ = "audit_entries"

    id: Mapped[int] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(default=utc_now)
    actor: Mapped[str]
    key_id: Mapped[str | None]
    action: Mapped[str]
    zone: Mapped[str | None] = mapped_column(index=True)
    site: Mapped[str | None] = mapped_column(index=True)
    details: Mapped[dict[str, Any]]
