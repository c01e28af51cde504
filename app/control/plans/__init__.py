"""Plans for stored zones and sites: settings and logs in, the answer out."""

from app.control.plans.zone import plan

__all__ = ["plan"]
