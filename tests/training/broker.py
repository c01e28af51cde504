"""A Redis server of one's own, which can be emptied and killed."""

import subprocess

import redis

from tests.support.processes import free_port, wait_until


class Broker:
    def __init__(self, tls_files=None):
        """With a certificate and its key, it speaks TLS only."""
        self.port, self.tls_files = free_port(), tls_files
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)

    def start(self):
        options = ["--bind", "127.0.0.1", "--save", ""]
        if self.tls_files:
            certificate, key = self.tls_files
            options += ["--port", "0", "--tls-port", str(self.port), "--tls-auth-clients", "no"]
            options += ["--tls-cert-file", certificate, "--tls-key-file", key]
        else:
            options += ["--port", str(self.port)]
        self.process = subprocess.Popen(["redis-server", *options], stdout=subprocess.PIPE)
        assert any(b"Ready to accept" in line for line in self.process.stdout)
        return self

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def messages(self):
        return wait_until(lambda: self.client.lrange("zonelearn", 0, -1), "a message")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
