"""Tells workers through Celery that runs are waiting.

A message names no run: the worker claims runs in the database. So a duplicate message finds nothing
to do, and a lost one is sent again a second later.
"""

import os
import ssl
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import structlog
from celery import Celery
from kombu.exceptions import ChannelError

from app.database.connection import Database
from app.errors import InvalidInput
from app.settings import Settings
from app.training.queue import count_claimable

log = structlog.get_logger()

TASK = "zonelearn.execute_runs"
# Each message keeps a worker's thread busy until the queue is empty, so few are needed.
_MAX_MESSAGES = 64
_SOCKET_TIMEOUT_S = 3
# Celery prefers these to its configuration. They would belong to another program on the host.
_OVERRIDING_VARIABLES = (
    "CELERY_BROKER_URL",
    "CELERY_BROKER_READ_URL",
    "CELERY_BROKER_WRITE_URL",
    "CELERY_RESULT_BACKEND",
    "CELERY_CONFIG_MODULE",
    "CELERY_LOADER",
)
_CERTIFICATE_CHECKS = {
    "required": ssl.CERT_REQUIRED,
    "optional": ssl.CERT_OPTIONAL,
    "none": ssl.CERT_NONE,
}
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")


def celery_app(settings: Settings) -> Celery:
    if urlsplit(settings.broker_url or "").scheme not in ("redis", "rediss", "redis+socket"):
        raise InvalidInput(
            "invalid_broker_url",
            "Workers need ZONELEARN_BROKER_URL to name a Redis server, like redis://localhost/0. "
            "Without it, `zonelearn serve` executes the runs itself.",
        )
    for name in _OVERRIDING_VARIABLES:
        if os.environ.pop(name, None):
            log.warning("celery_variable_ignored", variable=name, used="ZONELEARN_BROKER_URL")
    url, tls = _split_tls_options(settings.broker_url or "")
    app = Celery("zonelearn", broker=url, set_as_current=False)
    app.conf.update(
        broker_use_ssl=tls,
        task_default_queue=settings.broker_queue,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_timeout": _SOCKET_TIMEOUT_S,
            "socket_connect_timeout": _SOCKET_TIMEOUT_S,
        },
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        # Touches only tasks that are acknowledged late. Unset, Celery warns at each reconnection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )
    return app


def _split_tls_options(url: str) -> tuple[str, dict[str, Any] | None]:
    """The URL without its `ssl_` options, and those with verification on unless turned off.

    Left to itself, kombu verifies nothing, and takes a misspelt option for "none".
    """
    address, _, query = url.partition("?")
    options = dict(parse_qsl(query))
    tls: dict[str, Any] = {name: options.pop(name) for name in list(options) if name[:4] == "ssl_"}
    if not tls and urlsplit(url).scheme != "rediss":
        return url, None
    check = tls.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if check not in _CERTIFICATE_CHECKS:
        raise InvalidInput(
            "invalid_broker_url",
            "In ZONELEARN_BROKER_URL, ssl_cert_reqs must be `required` (the default) or `none`.",
        )
    for name in _TLS_FILES:
        if name in tls and not Path(tls[name]).is_file():
            raise InvalidInput(
                "invalid_broker_url", f"In ZONELEARN_BROKER_URL, {name} names no file: {tls[name]}"
            )
    if check == "none":
        log.warning("broker_certificate_not_verified")
    tls["ssl_cert_reqs"] = _CERTIFICATE_CHECKS[check]
    names_must_match = tls.get("ssl_check_hostname", "true").lower() != "false"
    tls["ssl_check_hostname"] = names_must_match and check != "none"
    return f"{address}?{urlencode(options)}" if options else address, tls


class Dispatcher:
    """Keeps as many messages in the broker as there are runs waiting. Any number can do so."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._app = celery_app(settings)
        self._queue = settings.broker_queue
        self._database = database
        self._outage_logged = False

    def announce_waiting_runs(self) -> None:
        with self._database.read() as session:
            waiting = count_claimable(session, at_most=_MAX_MESSAGES)
        if not waiting:
            return
        with self._app.connection_for_write() as connection:
            try:
                connection.ensure_connection(max_retries=0)
                try:
                    _, messages, _ = connection.default_channel.queue_declare(self._queue, True)
                except ChannelError:  # Redis keeps no empty list.
                    messages = 0
                for _ in range(waiting - messages):
                    self._app.send_task(TASK, connection=connection)
            except Exception as error:
                if not self._outage_logged:
                    log.error("broker_unavailable", cause=str(error))
                self._outage_logged = True
            else:
                self._outage_logged = False

    def close(self) -> None:
        self._app.close()
