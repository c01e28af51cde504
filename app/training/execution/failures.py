"""Findings for runs that failed through a fault of the service, not of the data."""

from app.findings import Finding
from app.training.execution.supervisor import CallRaised, Limits

_SEE_THE_LOG = "The service's log has the details, under this run's id."


def time_limit(limits: Limits) -> Finding:
    return Finding(
        code="fit_time_limit",
        severity="refusal",
        message=f"The fit was ended after {limits.time_s:g} s. Any active version stays.",
        remedy="If retries fail too, shorten the zone's window_days, lengthen its step_minutes, "
        "or raise ZONELEARN_FIT_TIME_LIMIT_SECONDS.",
        evidence={"limit_s": limits.time_s},
    )


def memory_limit(limits: Limits) -> Finding:
    return Finding(
        code="fit_memory_limit",
        severity="refusal",
        message=f"The fit ran out of memory; it may use {limits.memory_mb:g} MB. "
        "Any active version stays.",
        remedy="If retries fail too, shorten the zone's window_days, lengthen its step_minutes, "
        "or raise ZONELEARN_FIT_MEMORY_LIMIT_MB.",
        evidence={"limit_mb": limits.memory_mb},
    )


def process_died(exit_code: int) -> Finding:
    return Finding(
        code="fit_process_died",
        severity="refusal",
        message="The process that was fitting the model died. Any active version stays.",
        remedy="If retries fail too, check whether the machine is short of memory.",
        evidence={"exit_code": exit_code},
    )


def internal_error(error: Exception) -> Finding:
    """The error's text stays in the log: it can quote data or settings."""
    name = error.error_type if isinstance(error, CallRaised) else type(error).__name__
    return Finding(
        code="internal_error",
        severity="refusal",
        message="The run failed with an internal error. Any active version stays.",
        remedy=f"If retries fail too, report it. {_SEE_THE_LOG}",
        evidence={"error": name},
    )


def interrupted(times: int) -> Finding:
    return Finding(
        code="run_interrupted",
        severity="refusal",
        message=f"The server or worker was lost {times} times while it executed this run.",
        remedy=f"Check why it stops, or why it cannot reach the database. {_SEE_THE_LOG}",
        evidence={"interruptions": times},
    )
