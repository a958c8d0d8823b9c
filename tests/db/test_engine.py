"""Reaching PostgreSQL: through a failover, a pooler, several hosts and TLS."""

import os
import shutil
import ssl
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from sqlalchemy import make_url, text
from sqlalchemy.exc import DBAPIError

from skyrank.config import Settings
from skyrank.db.engine import is_outage, open_database
from skyrank.errors import ConfigError
from tests.support.postgres import OWNER
from tests.support.proxy import Proxy
from tests.support.waiting import free_port, is_listening, wait_for

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
needs_pgbouncer = pytest.mark.skipif(
    not (PGBOUNCER and shutil.which("openssl")) and not os.environ.get("CI"),
    reason="needs pgbouncer and openssl",
)


def ask(url, query="SELECT 1", **options):
    with open_database(Settings(database_url=url), **options) as engine, engine.begin() as c:
        return c.scalar(text(query))


@pytest.fixture
def port(cluster):
    """The server, on TCP."""
    with Proxy(cluster.server.socket_folder() / ".s.PGSQL.5432") as proxy:
        yield proxy.port


@contextmanager
def pgbouncer(server_port, **options):
    """Yields its port, and its certificate for localhost."""
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        key, certificate = folder / "key.pem", folder / "certificate.pem"
        request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=localhost"
        subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True)
        (folder / "users").write_text(f'"{OWNER}" ""')
        options |= {
            "listen_addr": "127.0.0.1",
            "listen_port": port,
            "unix_socket_dir": "",
            "auth_type": "trust",
            "auth_file": folder / "users",
            "client_tls_sslmode": "allow",
            "client_tls_key_file": key,
            "client_tls_cert_file": certificate,
        }
        lines = ["[databases]", f"* = host=127.0.0.1 port={server_port}", "[pgbouncer]"]
        lines += [f"{name} = {value}" for name, value in options.items()]
        (folder / "ini").write_text("\n".join(lines))
        for path in (folder, key):
            path.chmod(0o755)
        user = "nobody" if os.geteuid() == 0 else None
        with subprocess.Popen([PGBOUNCER, folder / "ini"], user=user) as process:
            try:
                wait_for(lambda: is_listening(port))
                yield port, certificate
            finally:
                process.kill()


def test_one_write_refused_after_a_failover_renews_the_whole_pool(engine):
    with ExitStack() as stack:
        for connection in [stack.enter_context(engine.begin()) for _ in range(3)]:
            connection.execute(text("SET default_transaction_read_only = on"))
    with pytest.raises(DBAPIError, check=is_outage), engine.begin() as connection:
        connection.execute(text("DELETE FROM jobs"))
    with ExitStack() as stack:
        for connection in [stack.enter_context(engine.begin()) for _ in range(3)]:
            assert connection.scalar(text("SHOW transaction_read_only")) == "off"


def test_only_the_daemon_refuses_a_server_that_cannot_write(cluster, database_url):
    name = make_url(database_url).database
    cluster.administer(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    assert ask(database_url) == 1
    with pytest.raises(DBAPIError, match="read-only", check=is_outage):
        ask(database_url, needs_primary=True)


def test_readers_cannot_write(database_url):
    assert ask(database_url, "SHOW statement_timeout", read_only=True) == "10s"
    with pytest.raises(DBAPIError, match="read-only"):
        ask(database_url, "CREATE TABLE public.mine ()", read_only=True)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://{user}@127.0.0.1:{dead},127.0.0.1:{port}/{name}",
        "postgres://{user}:a,b%40c%/?d@[::1]:{dead},localhost:{port}/{name}?connect_timeout=9",
        "postgresql://{user}@/{name}?host=127.0.0.1,localhost&port={port}",
        "postgresql://{user}@127.0.0.1,localhost/{name}?port={port}",
        "postgresql+psycopg2://{user}@/{name}?host=127.0.0.1:{dead}&host=127.0.0.1:{port}",
        "postgresql://{user}:a,b/c@127.0.0.1:{port}/{name}",
    ],
)
def test_the_first_host_that_answers_is_used(database_url, port, form):
    name = make_url(database_url).database
    url = form.format(user=OWNER, dead=free_port(), port=port, name=name)
    assert ask(url, "SELECT current_database()") == name


@needs_pgbouncer
@pytest.mark.parametrize("mode", ["transaction", "statement"])
def test_a_pooler_that_shares_sessions_is_refused(database_url, port, mode):
    with pgbouncer(port, pool_mode=mode) as (pooled, _), pytest.raises(ConfigError, match="LISTEN"):
        ask(f"postgresql://{OWNER}@127.0.0.1:{pooled}/{make_url(database_url).database}")


@needs_pgbouncer
def test_a_session_pooler_with_a_certificate_that_the_system_trusts(
    database_url, port, monkeypatch
):
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.setenv(name, "")  # so that it is put back afterwards
        monkeypatch.delenv(name)
    with pgbouncer(port, pool_mode="session") as (pooled, certificate):
        system = ssl.get_default_verify_paths()._replace(cafile=str(certificate), capath=None)
        monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: system)
        rest = f"{pooled}/{make_url(database_url).database}?sslrootcert=system"
        url = f"postgresql://{OWNER}@localhost:{rest}"
        assert ask(url, "SHOW search_path", needs_primary=True) == "skyrank_store"
        with pytest.raises(DBAPIError, match="does not match host name"):
            ask(f"postgresql://{OWNER}@127.0.0.1:{rest}")
