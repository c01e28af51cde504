"""The totals of the counters in the metrics."""

from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class CounterTotal(Base):
    __tablename__ = "counter_totals"

    # A JSON list: the counter's name, then the values of its labels.
    series: Mapped[str] = mapped_column(primary_key=True)
    total: Mapped[float]
