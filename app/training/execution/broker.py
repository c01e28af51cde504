"""Gets runs to workers through Celery.

A message says only that runs are waiting; the worker claims them in the database. So a message
that comes twice finds nothing to do, and a lost one is made up for a second later.
"""

from urllib.parse import urlsplit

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
_MOST_MESSAGES = 64
_SOCKET_TIMEOUT_S = 3


def celery_app(settings: Settings) -> Celery:
    if urlsplit(settings.broker_url or "").scheme not in ("redis", "rediss", "redis+socket"):
        raise InvalidInput(
            "invalid_broker_url",
            "Workers need ZONELEARN_BROKER_URL to name a Redis server, like redis://localhost/0. "
            "Without it, `zonelearn serve` executes the runs itself.",
        )
    app = Celery("zonelearn", broker=settings.broker_url, set_as_current=False)
    app.conf.update(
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


class Dispatcher:
    """Keeps as many messages in the broker as there are runs waiting. Any number can do so."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._app = celery_app(settings)
        self._queue = settings.broker_queue
        self._database = database
        self._broker_is_away = False

    def announce_waiting_runs(self) -> None:
        with self._database.read() as session:
            waiting = count_claimable(session, at_most=_MOST_MESSAGES)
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
                if not self._broker_is_away:
                    log.error("broker_unavailable", cause=str(error))
                self._broker_is_away = True
            else:
                self._broker_is_away = False

    def close(self) -> None:
        self._app.close()
