"""The system's own PostgreSQL, PgBouncer and nginx, run from a folder on loopback. `.ci/run` installs them."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest
from psycopg import sql

from tests.support import free_port, unique, wait_for

# PostgreSQL and PgBouncer refuse to run as root.
ACCOUNT = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}
PASSWORD = "s3cr3t a+b@c/d%e?f#g:h'é"
SUPERUSER_PASSWORD = "superuser"


def program(name):
    """POSTGRES_BIN may name the folder of another PostgreSQL to test."""
    debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    folders = [os.environ.get("POSTGRES_BIN"), *debian, os.environ["PATH"], "/usr/sbin"]
    if found := shutil.which(name, path=os.pathsep.join(filter(None, folders))):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def hand_over(folder):
    if ACCOUNT:
        folder.parent.chmod(0o755)
        shutil.chown(folder, ACCOUNT["user"], ACCOUNT["group"])


@contextmanager
def running(folder, command, port, stop=signal.SIGTERM):
    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    log = folder / "output.log"
    with log.open("w") as output:
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=output, stderr=output, **ACCOUNT)
    try:
        wait_for(lambda: process.poll() is not None or listening())
        assert process.poll() is None, log.read_text()
        yield
    finally:
        process.send_signal(stop)
        process.wait(60)


@dataclass
class Postgres:
    port: int

    def superuser(self, database="postgres"):
        where = {"host": "127.0.0.1", "port": self.port, "dbname": database}
        return psycopg.connect(**where, user="postgres", password=SUPERUSER_PASSWORD, autocommit=True)

    def new_database(self, clause="OWNER quakeloss", **defaults):
        name = f"test_{unique()}"
        with self.superuser() as server:
            server.execute(f"CREATE DATABASE {name} TEMPLATE template0 {clause}")
            for setting, value in defaults.items():
                server.execute(f"ALTER DATABASE {name} SET {setting} = '{value}'")
        return name


def url_of(port, database, query=""):
    return f"postgresql://quakeloss:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/{database}{query}"


@contextmanager
def postgres(folder):
    """With Debian's zone and passwords over TCP, and a user `quakeloss` who is no superuser."""
    hand_over(folder)
    (folder / "password").write_text(SUPERUSER_PASSWORD)
    flags = "-D data -U postgres --pwfile password -A scram-sha-256 -E UTF8 --locale C --no-sync"
    subprocess.run([program("initdb"), *flags.split()], cwd=folder, check=True, capture_output=True, **ACCOUNT)
    server = Postgres(free_port())
    with (folder / "data/postgresql.conf").open("a") as settings:
        settings.write("listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\n")
        settings.write(f"port = {server.port}\ntimezone = 'Etc/UTC'\nfsync = off\n")
    with running(folder, [program("postgres"), "-D", "data"], server.port, stop=signal.SIGINT):
        is_ready = [program("pg_isready"), "-q", "-h", "127.0.0.1", "-p", str(server.port)]
        wait_for(lambda: subprocess.run(is_ready).returncode == 0)
        with server.superuser() as connection:
            connection.execute(sql.SQL("CREATE USER quakeloss PASSWORD {}").format(PASSWORD))
        yield server


@contextmanager
def pgbouncer(folder, server):
    """In transaction mode, moving to another server connection whenever it can. Gives its port."""
    hand_over(folder)
    port = free_port()
    (folder / "users.txt").write_text(f'"quakeloss" "{PASSWORD}"\n', encoding="utf-8")
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = scram-sha-256\nauth_file = users.txt\n"
        "pool_mode = transaction\ndefault_pool_size = 6\nserver_round_robin = 1\n"
    )
    with running(folder, [program("pgbouncer"), "pgbouncer.ini"], port):
        yield port


@contextmanager
def nginx(folder, site, replica_ports):
    """Runs the file `site` with only its addresses changed, as its first lines tell an operator to. Gives its port."""
    hand_over(folder)
    port, text = free_port(), site.read_text()
    for old, new in {
        "resolver 127.0.0.11 valid=5s;": "",
        "server api:8000 resolve;": " ".join(f"server 127.0.0.1:{replica};" for replica in replica_ports),
        "listen 8000;": f"listen 127.0.0.1:{port};",
    }.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    scratch = "".join(f"{kind}_temp_path {kind};\n" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"daemon off;\npid nginx.pid;\nevents {{}}\nhttp {{\n{scratch}{text}}}\n")
    with running(folder, [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port):
        yield port
