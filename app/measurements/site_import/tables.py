"""The mapping that a site's imports have learnt, or that a user has corrected."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class ImportMapping(Base):
    __tablename__ = "import_mappings"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    mapping: Mapped[dict[str, Any]]
