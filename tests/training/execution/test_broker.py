"""Which Redis is reached, and whether its certificate is trusted."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest
from kombu.exceptions import OperationalError

from app.errors import InvalidInput
from app.settings import Settings
from app.training.execution.broker import celery_app
from tests.training.broker import Broker


@pytest.fixture(scope="module")
def tls_brokers(tmp_path_factory):
    """Two on loopback with self-signed certificates: for that address, and for another name."""
    if not (shutil.which("redis-server") and shutil.which("openssl")):
        pytest.skip("No redis-server or no openssl on the PATH.")
    folder, brokers = tmp_path_factory.mktemp("tls"), {}
    with ExitStack() as stack:
        for name, subject in (("right", "IP:127.0.0.1"), ("misnamed", "DNS:other.invalid")):
            files = folder / f"{name}.crt", folder / f"{name}.key"
            command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
            options = ["-subj", f"/CN={name}", "-addext", f"subjectAltName={subject}"]
            options += ["-out", files[0], "-keyout", files[1]]
            subprocess.run([*command.split(), *options], check=True, capture_output=True)
            brokers[name] = stack.enter_context(Broker(files))
        yield brokers


def connect(url):
    """As a server does to send, and as a worker does to receive."""
    with celery_app(Settings(broker_url=url)) as app:
        for connection in (app.connection_for_write(), app.connection_for_read().clone()):
            with connection:
                connection.ensure_connection(max_retries=0)
                assert connection.default_channel.client.ping()


@pytest.mark.parametrize(
    ("server", "query", "is_trusted"),
    [
        ("right", "", False),
        ("right", "?ssl_ca_certs={right}", True),
        ("right", "?ssl_ca_certs={misnamed}", False),
        ("misnamed", "?ssl_ca_certs={misnamed}", False),
        ("misnamed", "?ssl_ca_certs={misnamed}&ssl_check_hostname=false", True),
        ("misnamed", "?ssl_cert_reqs=CERT_NONE", True),
    ],
)
def test_a_certificate_is_verified_unless_the_url_says_otherwise(
    tls_brokers, server, query, is_trusted
):
    certificates = {name: broker.tls_files[0] for name, broker in tls_brokers.items()}
    url = f"rediss://127.0.0.1:{tls_brokers[server].port}/0{query.format(**certificates)}"
    if is_trusted:
        connect(url)
    else:
        with pytest.raises(OperationalError, match="certificate verify failed"):
            connect(url)


@pytest.mark.parametrize("option", ["ssl_cert_reqs=requird", "ssl_ca_certs=absent.crt"])
def test_a_mistyped_tls_option_is_refused(option):
    with pytest.raises(InvalidInput, match=option.partition("=")[0]):
        celery_app(Settings(broker_url=f"rediss://127.0.0.1/0?{option}"))


@pytest.mark.parametrize("variable", ["URL", "READ_URL", "WRITE_URL"])
def test_celerys_own_variables_do_not_redirect_the_messages(monkeypatch, variable):
    monkeypatch.setenv(f"CELERY_BROKER_{variable}", "redis://127.0.0.1:1/7")
    with celery_app(Settings(broker_url="redis://127.0.0.1:2/0")) as app:
        assert app.connection_for_read().port == app.connection_for_write().port == 2
