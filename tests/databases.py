"""Databases for tests. PostgreSQL listens on loopback only, and keeps its files in a new folder."""

import gzip
import json
import os
import secrets
import shutil
import sqlite3
import subprocess
import tempfile
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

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


def sqlite_file(path, **tables):
    """Makes or adds to a file, with a table for each frame."""
    with closing(sqlite3.connect(path)) as database, database:
        for name, frame in tables.items():
            frame.to_sql(name, database, index=False, if_exists="replace")
    return path


def holders_of(secret, folder):
    """The files under `folder` that have it in their name or bytes, also encoded or packed."""
    forms = {secret, quote(secret, safe=""), json.dumps(secret)[1:-1], secret.encode().hex()}
    found = []
    for path in Path(folder).rglob("*"):
        content = str(path).encode() + (path.read_bytes() if path.is_file() else b"")
        if path.suffix in (".npz", ".zip"):
            with zipfile.ZipFile(path) as archive:
                content += b"".join(map(archive.read, archive.namelist()))
        elif path.suffix == ".gz":
            content += gzip.decompress(path.read_bytes())
        found += [str(path.relative_to(folder))] * any(form.encode() in content for form in forms)
    return sorted(found)
