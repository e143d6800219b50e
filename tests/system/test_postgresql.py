"""The service on the PostgreSQL that operators have, set up as they set it up."""

import subprocess
from contextlib import ExitStack, contextmanager
from urllib.parse import urlencode

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from quakeloss.api.app import create_app
from quakeloss.config.settings import Settings
from quakeloss.errors import StartupError
from quakeloss.store.backup import restore_backup, write_backup
from quakeloss.store.connections import driver_arguments, parse_url
from quakeloss.store.database import connect, migrate, reading
from quakeloss.workflows.worker import working
from tests.support import ADMIN_KEY, User, claim, day, free_port, grid, ok, wait_for
from tests.system.servers import ACCOUNT, PASSWORD, postgres, program, url_of

UNUSUAL = {
    "TimeZone": "Asia/Kathmandu",
    "DateStyle": "SQL, DMY",
    "IntervalStyle": "sql_standard",
    "extra_float_digits": "-10",
    "bytea_output": "escape",
    "default_transaction_isolation": "serializable",
}


def migrated(url):
    engine = connect(url)
    try:
        with engine.begin() as connection:
            migrate(connection)
    finally:
        engine.dispose()
    return url


@contextmanager
def service_on(url):
    with TestClient(create_app(Settings(database_url=migrated(url), admin_key=ADMIN_KEY))) as client:
        yield client


def answers(user):
    history = ok(user.loss("/loss/history"))["items"]
    assert all(step.pop("received_at").endswith("Z") for step in history)
    return ok(user.loss()), ok(user.loss(as_of=day(3))), history


def work(client):
    """More than five of each statement, after which psycopg would prepare it."""
    user = User(client, organisation="Mutuelle Générale 東京")
    user.ids = {"event_id": "séisme 東京", "portfolio_id": "maisons é"}
    user.set_up()
    for number in range(8):
        row = claim(f"é{number}", loss=50_000 + 1 / 3, reported_at=day(number))
        ok(user.update([row], as_of=day(number + 1), estimate=False))
    ok(user.post_map(grid(90)))
    with working(client.app.state.service):
        (job,) = wait_for(lambda: [job for job in ok(user.call("GET", "/jobs"))["items"] if job["finished_at"]])
    assert ok(user.call("GET", f"/jobs/{job['id']}"))["result"] == ok(user.loss())
    return user


@pytest.fixture(scope="module")
def expected(new_database):
    with service_on(new_database()) as client:
        return answers(work(client))


def test_debians_defaults_and_a_password_full_of_punctuation(system_postgres, expected, caplog):
    with service_on(url_of(system_postgres.port, system_postgres.new_database())) as client:
        assert answers(work(client)) == expected
    assert "s3cr3t" not in caplog.text


def test_options_reach_the_api_and_the_worker(system_postgres, expected):
    name = system_postgres.new_database("ENCODING SQL_ASCII")
    with system_postgres.superuser(name) as database:
        database.execute("CREATE SCHEMA ours AUTHORIZATION quakeloss")
    query = "?" + urlencode({"options": "-c search_path=ours -c TimeZone=Etc/GMT+5", "application_name": "quake loss"})
    with service_on(url_of(system_postgres.port, name, query)) as client:
        assert answers(work(client)) == expected


@pytest.mark.parametrize("pooled", [False, True])
def test_no_default_of_the_server_changes_an_answer_or_a_backup(
    system_postgres, pooler, new_database, expected, tmp_path, pooled
):
    url = url_of(pooler if pooled else system_postgres.port, system_postgres.new_database(**UNUSUAL))
    with service_on(url) as client:
        engine = client.app.state.service.engine
        with ExitStack() as stack:  # makes the pooler open server connections that were given no settings
            for _ in range(4):
                stack.enter_context(engine.begin()).execute(text("RESET extra_float_digits" if pooled else "SELECT"))
        user = work(client)
        assert answers(user) == expected
        write_backup(engine, tmp_path / "backup.zip")
        with reading(engine) as connection:
            assert (connection.connection.driver_connection.prepare_threshold is None) == pooled

    target = connect(elsewhere := new_database())
    restore_backup(target, tmp_path / "backup.zip")
    target.dispose()
    with service_on(elsewhere) as user.client:
        assert answers(user) == expected


@pytest.mark.parametrize(
    ("clause", "message"), [("OWNER quakeloss ENCODING LATIN1", "encoding is LATIN1"), ("", "user should own it")]
)
def test_a_database_that_cannot_serve_says_why(system_postgres, clause, message):
    name = system_postgres.new_database(clause)
    with system_postgres.superuser(name) as database:
        database.execute("REVOKE CREATE ON SCHEMA public FROM public")  # the default since PostgreSQL 15
    with pytest.raises(StartupError, match=message):
        migrated(url_of(system_postgres.port, name))


def test_a_list_of_hosts_finds_the_one_that_answers(system_postgres):
    url = url_of(system_postgres.port, system_postgres.new_database())
    migrated(url.replace("@127.0.0.1", f"@127.0.0.1:{free_port()},127.0.0.1"))


@pytest.mark.parametrize("query", ["?sslmode=verify-full", "?sslrootcert=system"])
def test_a_server_is_verified_against_the_systems_certificates(new_folder, monkeypatch, query):
    with postgres(folder := new_folder()) as server:
        request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout data/server.key -out data/server.crt"
        subprocess.run([program("openssl"), *request.split()], cwd=folder, check=True, capture_output=True, **ACCOUNT)
        with server.superuser() as operator:
            operator.execute("ALTER SYSTEM SET ssl = on")
            operator.execute("SELECT pg_reload_conf()")
            wait_for(lambda: operator.execute("SHOW ssl").fetchone() == ("on",))
        url = url_of(server.port, server.new_database(), query)
        monkeypatch.setenv("HOME", str(folder))
        with pytest.raises(OperationalError, match="certificate verify failed"):
            migrated(url)
        monkeypatch.setenv("SSL_CERT_FILE", str(folder / "data/server.crt"))
        migrated(url)


def test_a_refused_login_does_not_show_the_password(system_postgres, command):
    url = url_of(system_postgres.port, "postgres").replace("s3cr3t", "s3cr3t-wrong")
    said = command("worker", code=1, QUAKELOSS_DATABASE_URL=url)
    assert "password authentication failed" in said
    assert "s3cr3t" not in said


@pytest.mark.parametrize(
    ("url", "read"),
    [
        (url_of(5432, "x"), {"password": PASSWORD}),
        ("postgres://u:a b+c@h/x", {"password": "a b+c"}),
        ("postgresql://u:a?b c+d@h/x", {"password": "a?b c+d"}),
        ("postgresql://u@azure:a@h/x", {"user": "u@azure", "password": "a", "host": "h"}),
        ("postgresql://h/x?options=-c+a%3Db", {"options": "-c a=b"}),
        ("postgresql://h/x?options=-c%20TimeZone%3DEtc/GMT+5", {"options": "-c TimeZone=Etc/GMT+5"}),
        ("postgresql://u:a+b@/x?host=/run/postgresql", {"password": "a+b", "host": "/run/postgresql"}),
        ("postgresql://u:a,b@h1:5432,h2:5433/x", {"password": "a,b", "host": "h1,h2", "port": "5432,5433"}),
        ("postgresql://h1,h2/x?target_session_attrs=primary", {"host": "h1,h2", "target_session_attrs": "primary"}),
        ("postgresql://[2001:db8::1]:5,h2/x", {"host": "2001:db8::1,h2", "port": "5,", "dbname": "x"}),
        ("postgresql://u@%2Fsocket%2Fa%20folder/x", {"user": "u", "host": "/socket/a folder", "dbname": "x"}),
        ("postgresql://%2Fsocket:5433/x", {"host": "/socket", "port": "5433"}),
        ("postgresql://h/x?sslmode=verify-full&sslrootcert=own.pem", {"sslrootcert": "own.pem"}),
        ("postgresql://h/x?sslmode=require&sslrootcert=system", {"sslrootcert": "system"}),
        ("postgresql://h/x?connect_timeout=30", {"connect_timeout": "30"}),
    ],
)
def test_what_a_url_means(url, read):
    assert driver_arguments(parse_url(url)).items() >= read.items()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:a@s3cr3t@h/x",
        "postgresql://u:a@s3cr3t/b@h/x",
        "postgresql://u:a@b:s3cr3t@h/x",
        "postgresql://u:s3cr3t@h/x?pgbouncer=true",
        "host=h password=s3cr3t",
    ],
)
def test_a_url_that_cannot_be_used_is_not_quoted(url):
    with pytest.raises(StartupError, match="QUAKELOSS_DATABASE_URL") as refused:
        connect(url)
    assert "s3cr3t" not in str(refused.value)
