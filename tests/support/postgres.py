"""A real Postgres server in a temporary folder, which a test can stop, freeze and start again."""

import atexit
import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psycopg
import pytest

from tests.support.needs import missing
from tests.support.waiting import free_port, wait_for

PASSWORD = "s3cret-of-the-test-server"


def _programs():
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        missing("Postgres is not installed")
    return found[-1].resolve().parent


class Postgres:
    """`with Postgres() as server: url = server.new_database()`."""

    def __init__(self):
        self._programs = _programs()
        self._numbers = itertools.count()
        self._process = None
        self._as_user = {}
        self.port = free_port()

    def __enter__(self):
        # Not under pytest's own folder, which only its owner may enter.
        self._folder = Path(tempfile.mkdtemp(prefix="monitor-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            account = pwd.getpwnam("nobody")
            self._as_user = {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
            for path in (self._folder, self._folder / "password"):
                os.chown(path, account.pw_uid, account.pw_gid)
        options = "-D data -U monitor --pwfile=password -A md5 -E UTF8 --no-locale --no-sync"
        initdb = [self._programs / "initdb", *options.split()]
        subprocess.run(initdb, cwd=self._folder, check=True, capture_output=True, **self._as_user)
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, database="postgres"):
        return f"postgresql://monitor:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def execute(self, statement):
        with psycopg.connect(self.url(), autocommit=True, connect_timeout=30) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def start(self):
        if self._process:
            return
        # The time zone is not UTC, so that a test notices any dependence on it.
        options = f"-D data -h 127.0.0.1 -p {self.port} -F -c timezone=Asia/Tokyo -c unix_socket_directories="
        with (self._folder / "log").open("ab") as log:
            command = [self._programs / "postgres", *options.split()]
            self._process = subprocess.Popen(command, cwd=self._folder, stderr=log, **self._as_user)
        wait_for(self._answers, "Postgres to start")

    def stop(self):
        """Cuts every connection at once, as a power cut would."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(60)
            self._process = None

    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self):
        """Connections stay open and new ones are accepted, but nothing answers."""
        self._process.send_signal(signal.SIGSTOP)
        children = subprocess.run(["pgrep", "-P", str(self._process.pid)], capture_output=True, check=True)
        processes = [self._process.pid, *map(int, children.stdout.split())]
        try:
            _signal(processes, signal.SIGSTOP)
            yield
        finally:
            _signal(processes, signal.SIGCONT)

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1")
        return None


@contextmanager
def pgbouncer(server):
    """A real PgBouncer in transaction mode, which hands out its sessions in turn. Yields its port."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if not program:
        missing("PgBouncer is not installed")
    port, folder = free_port(), server._folder
    (folder / "users").write_text(f'"monitor" "{PASSWORD}"\n')
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = md5\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 2\n"
        "server_round_robin = 1\n"
    )
    for name in ("users", "pgbouncer.ini"):
        (folder / name).chmod(0o644)
    process = subprocess.Popen([program, "-q", "pgbouncer.ini"], cwd=folder, **server._as_user)

    def answers():
        assert process.poll() is None
        with suppress(psycopg.OperationalError):
            psycopg.connect(server.url().replace(f":{server.port}/", f":{port}/")).close()
            return True

    try:
        wait_for(answers, "PgBouncer to start")
        yield port
    finally:
        process.kill()
        process.wait()


def _signal(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


@cache
def _one_for_the_process():
    server = Postgres().__enter__()
    atexit.register(server.__exit__)
    return server


@pytest.fixture
def postgres():
    """A running server that all tests of this process share. Leave it running."""
    return _one_for_the_process()


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database of each kind in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/monitor.db"
    return _one_for_the_process().new_database()
