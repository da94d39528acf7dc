"""A real PostgreSQL on loopback, from the programs that are installed."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

from tests.support import PATIENCE
from tests.support.peers import free_port

PASSWORD = "s3cret@pass/word"
# PostgreSQL refuses to run as root.
USER = "nobody" if os.geteuid() == 0 else None


def _programs():
    """The folder of initdb, which Debian keeps off the PATH."""
    initdb = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not initdb:
        pytest.skip("there is no PostgreSQL; install it, or put its initdb on the PATH")
    return Path(initdb).resolve().parent


class PostgresServer:
    def __init__(self):
        self._programs = _programs()
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="hl7gw-pg-")), free_port()
        self._numbers = itertools.count()
        if USER:
            shutil.chown(self.folder, USER)
        (self.folder / "password").write_text(PASSWORD)
        self._run(
            "initdb", "-NUlab", "-Ascram-sha-256", "--pwfile=password", "-EUTF8", "--no-locale"
        )
        self.start()

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", "data", *arguments]
        done = subprocess.run(
            command, cwd=self.folder, user=USER, capture_output=True, timeout=PATIENCE
        )
        assert done.returncode == 0, done.stderr

    def client(self, program, url, *arguments, stdin=b""):
        """The output of pg_dump or psql."""
        command = [self._programs / program, "--dbname", url, *arguments]
        return subprocess.run(command, input=stdin, capture_output=True, check=True).stdout

    def start(self):
        self._run(
            "pg_ctl",
            "start",
            f"--timeout={PATIENCE}",
            "-l",
            "log",
            "-o",
            f"-h 127.0.0.1 -p {self.port} -k ''",
        )

    def stop(self):
        """As in a crash: the next start recovers from the write-ahead log."""
        self._run("pg_ctl", "stop", "-m", "immediate")

    def url(self, database):
        return f"postgresql://lab:{quote(PASSWORD, '')}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        name = f"store{next(self._numbers)}"
        sql(self.url("postgres"), f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def close(self):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.folder)


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.description and cursor.fetchall()


def store_table(url):
    return f'[store]\nurl = "{url}"\n'
