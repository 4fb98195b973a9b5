"""Databases for tests. PostgreSQL listens on loopback only, and keeps its files in a new folder."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.programs import free_port


@contextmanager
def postgres_server():
    """Gives the URL of a server of its own. It fails where PostgreSQL is not installed."""
    programs, port, password = _programs(), free_port(), secrets.token_hex(8)
    # PostgreSQL refuses to run as root, and another user cannot enter root's folders of pytest.
    user = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="sactfw-postgres-") as folder:

        def run(program, *words, check=True):
            line = [programs / program, "--pgdata", f"{folder}/data", *words]
            done = subprocess.run(line, cwd=folder, capture_output=True, text=True, **user)
            said = "".join(log.read_text() for log in Path(folder).glob("log"))
            assert not (check and done.returncode), f"{done.stdout}{done.stderr}{said}"

        Path(folder, "password").write_text(password)
        for path in (folder, f"{folder}/password") if user else ():
            shutil.chown(path, user["user"], user["group"])
        login = ["--username=test", "--pwfile=password", "--auth=scram-sha-256"]
        run("initdb", *login, "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        try:
            run("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")
            yield f"postgresql://test:{password}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate", check=False)


def _programs():
    """Debian keeps the server's programs off the PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = debian[-1] if debian else shutil.which("initdb")
    assert found, "These tests need PostgreSQL. On Debian: apt-get install postgresql"
    return Path(found).resolve().parent


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def load(connection, table, columns):
    """Makes a table anew. `columns` gives each name its type and its cells."""
    heads = ", ".join(f"{quoted(name)} {kind}" for name, (kind, _) in columns.items())
    connection.execute(f"DROP TABLE IF EXISTS {table}")
    connection.execute(f"CREATE TABLE {table} ({heads})")
    rows = list(zip(*(cells for _, cells in columns.values()), strict=True))
    if type(connection).__module__ == "sqlite3":
        connection.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(columns))})", rows)
        return
    with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
