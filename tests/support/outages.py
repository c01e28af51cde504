"""A database outage that leaves the real server alone."""

import select
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from sqlalchemy import make_url


class DatabaseProxy(socketserver.ThreadingTCPServer):
    """Relays a loopback port to PostgreSQL. Its `url` names the same database through the relay."""

    daemon_threads = True

    def __init__(self, database_url: str) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        real = make_url(database_url)
        self._upstream = (real.host, real.port or 5432)
        self._clients: set[socket.socket] = set()
        self._is_away = False
        relayed = real.set(host="127.0.0.1", port=self.server_address[1])
        self.url = relayed.render_as_string(hide_password=False)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self._cut()
        self.server_close()

    @contextmanager
    def away(self) -> Iterator[None]:
        """Cuts every connection, and drops new ones until the block ends."""
        self._is_away = True
        self._cut()
        try:
            yield
        finally:
            self._is_away = False

    def finish_request(self, request, client_address) -> None:
        self._clients.add(request)
        if not self._is_away:
            with suppress(OSError), socket.create_connection(self._upstream) as server:
                _relay({request: server, server: request})
        self._clients.discard(request)

    def _cut(self) -> None:
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


def _relay(peers: dict[socket.socket, socket.socket]) -> None:
    for each in peers:
        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while True:
        for source in select.select(list(peers), [], [])[0]:
            if not (data := source.recv(2**16)):
                return
            peers[source].sendall(data)
