"""Structured logs on standard error: JSON lines, or plain text on a terminal."""

import logging
import sys
from contextlib import suppress

import structlog
from structlog.typing import Processor

from app.settings import Settings


class _StandardError:
    """Drops a line that cannot be written: a full disk under the log must not fail a request."""

    def write(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(f"{line}\n")

    debug = info = warning = error = exception = critical = write


def configure_logs(settings: Settings) -> None:
    """Send our logs, and the warnings of libraries, through one renderer."""
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    processors: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        # Plain tracebacks: the richer kinds show local variables, which can hold keys.
        structlog.processors.format_exc_info,
        _renderer(settings),
    ]
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _StandardError(),
    )
    formatter = structlog.stdlib.ProcessorFormatter(
        processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *processors]
    )
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    # Below warning, libraries log whole URLs and SQL.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)


def _renderer(settings: Settings) -> Processor:
    on_terminal = sys.stderr.isatty()
    if settings.log_format == "console" or (settings.log_format == "auto" and on_terminal):
        return structlog.dev.ConsoleRenderer(
            colors=on_terminal,
            repr_native_str=True,
            exception_formatter=structlog.dev.plain_traceback,
        )
    return structlog.processors.JSONRenderer()
