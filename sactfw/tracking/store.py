"""Finds the tracking store, and opens it quickly or fails quickly."""

import hashlib
import os
import re
import shlex
import shutil
import sqlite3
import tempfile
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from filelock import FileLock

from sactfw.core.errors import SactError
from sactfw.io.atomic import recording, staged
from sactfw.tracking.contact import PATIENCE_SECONDS, Client, Contact

DATABASE = "mlflow.db"
BY_ID = "id:"
"""Before an experiment's id, where a name is expected."""
SQLITE_SUFFIXES = (".db", ".db3", ".sqlite", ".sqlite3")
NAMED_SERVERS = ("databricks", "databricks-uc")
SQL_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")
# By MLflow's defaults, a server that is down holds each call up for minutes. The user's values win.
_RETRIES, _BACKOFF = "MLFLOW_HTTP_REQUEST_MAX_RETRIES", "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR"
_TIMEOUT = "MLFLOW_HTTP_REQUEST_TIMEOUT"
_ASKED = {name: os.environ[name] for name in (_RETRIES, _BACKOFF, _TIMEOUT) if name in os.environ}
FIRST_CONTACT = {_RETRIES: "0", _TIMEOUT: "10"} | _ASKED
LATER_CONTACT = {_RETRIES: "4", _BACKOFF: "1", _TIMEOUT: "30"} | _ASKED
# By default the UI starts four workers and a queue of jobs, and asks the internet for a catalog.
_LIGHT_UI = (
    "MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI= "
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false mlflow ui --workers 1"
)


@dataclass(frozen=True)
class Store:
    uri: str
    file: Path | None = None
    """The database, where the store is SQLite."""

    @classmethod
    def at(cls, given: str | None) -> "Store":
        """A plain path names an SQLite file, or the folder of one."""
        import sqlalchemy

        uri = given or os.environ.get("MLFLOW_TRACKING_URI") or DATABASE
        if re.match(r"sqlite(\+\w+)?:///", uri):
            url = sqlalchemy.make_url(uri)
            file = Path(url.database or DATABASE)
        elif uri.startswith("file:") or not ("://" in uri or uri in NAMED_SERVERS):
            url = sqlalchemy.URL.create("sqlite")
            file = Path(unquote(urlsplit(uri).path) if uri.startswith("file:") else uri)
            file = file if file.suffix.lower() in SQLITE_SUFFIXES else file / DATABASE
        else:
            return cls(uri)
        file = file.expanduser().resolve()
        # No more is escaped than must be: MLflow before 3.18 makes a folder of the escaped name.
        path = str(file).replace("%", "%25").replace("?", "%3F")
        query = "".join(uri.partition("?")[1:]) if url.query else ""
        return cls(f"{url.drivername}:///{path}{query}", file)

    def __str__(self) -> str:
        return without_password(self.uri)

    def how_to_view(self, experiment_id: str | None) -> list[str]:
        """The address of the runs, after the command that serves it where no server does."""
        runs = f"/#/experiments/{experiment_id}/runs"
        if self.uri.startswith("http"):
            return [str(self).rstrip("/") + runs]
        if not self.uri.startswith(SQL_DIALECTS):
            return [f"experiment {experiment_id} at {self}"]
        serve = f"{_LIGHT_UI} --backend-store-uri {shlex.quote(str(self))}"
        return [serve, f"then open http://127.0.0.1:5000{runs}"]

    def open(self, experiment: str, create: bool = True) -> tuple[Any, str | None]:
        """A `Client` and the experiment's id, which is None if absent and not created."""
        if self.file and not create and not self.file.is_file():
            raise SactError(f"There is no tracking store at '{self.file}'. Set tracking.uri.")
        if self.uri.startswith("databricks") and not experiment.startswith(("/", BY_ID)):
            raise SactError(
                f"Databricks names an experiment by its path in the workspace, and '{experiment}' "
                f"is none. Set tracking.experiment=/Users/YOUR_LOGIN/{experiment}."
            )
        import_module("mlflow")  # Slow, and not the store's fault.
        contact = Contact(self.uri, self.trouble, not self.file, _patience(), FIRST_CONTACT)
        try:
            return self._open(contact, experiment, create)
        except SactError:
            if not contact.busy:
                raise
        finally:
            contact.variables = LATER_CONTACT
        # The server is there after all. MLflow's retries wait for as long as it asks.
        return self._open(contact, experiment, create)

    def trouble(self, error: BaseException) -> str:
        while self.uri.startswith("http") and error.__context__:
            error = error.__context__
        reason = without_password(str(error).partition("\n")[0])[:160]
        return f"The tracking store {self} cannot be used ({reason}). Check tracking.uri."

    def _open(self, contact: Contact, experiment: str, create: bool) -> tuple[Any, str | None]:
        from mlflow import MlflowClient

        with ExitStack() as stack:
            if self.uri.startswith(SQL_DIALECTS):
                if not self.file:  # Before the lock, or runs would wait for it one after another.
                    contact.call(self._reach_database)
                # Runs that start together must not both create the database's tables.
                name = hashlib.sha256(self.uri.encode()).hexdigest()[:16]
                lock = FileLock(Path(tempfile.gettempdir(), f"sactfw-{name}.lock"), 120, mode=0o666)
                with contact.worded():
                    stack.enter_context(lock)
                if self.file:
                    contact.call(self._reach_database)
            client = contact.call(MlflowClient, self.uri)
            return Client(client, contact), contact.call(self._find, client, experiment, create)

    def _reach_database(self) -> None:
        """MLflow would retry a database that is down for over a minute."""
        import sqlalchemy

        if self.file and not self.file.exists():
            _create_database(self.file)
        engine = sqlalchemy.create_engine(self.uri, poolclass=sqlalchemy.NullPool)
        sqlalchemy.inspect(engine).get_table_names()

    def _find(self, client: Any, name: str, create: bool) -> str | None:
        from mlflow import MlflowException

        by_id = name.startswith(BY_ID) and name.removeprefix(BY_ID)
        experiment = client.get_experiment(by_id) if by_id else client.get_experiment_by_name(name)
        if experiment and experiment.lifecycle_stage != "active":
            raise SactError(f"the experiment '{name}' was deleted: restore it or name another")
        if experiment or not create:
            return experiment and experiment.experiment_id
        artifacts = self.file and (self.file.parent / "mlartifacts").as_uri()
        try:
            return client.create_experiment(name, artifacts)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":  # Another run was quicker.
                raise
            return self._find(client, name, create=False)


def _patience() -> float:
    with suppress(KeyError, ValueError):
        return max(float(_ASKED[_TIMEOUT]), PATIENCE_SECONDS)
    return PATIENCE_SECONDS


def without_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)


def _create_database(file: Path) -> None:
    """MLflow's migrations take seconds, so their empty result is kept in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    blank = cache / "sactfw" / f"empty-mlflow-{metadata.version('mlflow')}.db"
    with recording(None), staged(file) as stage:
        if blank.is_file():
            shutil.copyfile(blank, stage)
            return
        _migrate(stage)
        with suppress(OSError), staged(blank) as copy:
            shutil.copyfile(stage, copy)


def _migrate(file: Path) -> None:
    from mlflow import MlflowClient

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        scratch = Store.at(folder)
        MlflowClient(scratch.uri)
        shutil.copyfile(Path(folder, DATABASE), file)
    # The default experiment names this working folder. MLflow makes it again where it is missing.
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM experiments")
