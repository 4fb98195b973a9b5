"""Records one fit or evaluation as an MLflow run. Trouble with the store is only a warning."""

import json
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from sactfw.core.errors import SactError
from sactfw.io.atomic import Unwritable, recording
from sactfw.policy.policy import Policy
from sactfw.registry.discovery import GROUPS, registry
from sactfw.tracking.model import save_model
from sactfw.tracking.store import Store

LIBRARIES = ["sactfw", "econml", "hydra-core", "lightgbm", "mlflow", "numpy", "pandas"]
LIBRARIES += ["scikit-learn", "scipy", "d3rlpy", "mushroom-rl", "torch"]
LONGEST_PARAM = 6000


@dataclass
class Run:
    """Does nothing where `client` is None: tracking is off, or the store has failed."""

    warn: Callable[[str], None]
    store: Store | None = None
    client: Any = None
    experiment_id: str | None = None
    id: str | None = None
    model_uri: str | None = None
    _kept: tempfile.TemporaryDirectory[str] | None = None

    def start(self, store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> None:
        self.store = store
        with self._guarded():
            self.client, self.experiment_id = store.open(experiment)
            tags = {**tags, "mlflow.source.name": "sactfw", **_versions()}
            self.id = self.client.create_run(self.experiment_id, None, tags, name).info.run_id

    def describe(self, settings: Mapping[str, Any]) -> None:
        """Log the settings that have a value, and the version of each component's package."""
        if not self.client:
            return
        from mlflow.entities import Param, RunTag

        used = [registry().find(g, settings[g]["name"]) for g in GROUPS if settings.get(g)]
        versions = {f"version.{entry.provider}": entry.version for entry in used}
        with self._guarded():
            self.client.log_batch(
                self.id,
                params=[Param(key, text[:LONGEST_PARAM]) for key, text in _flat(settings)],
                tags=[RunTag(key, version) for key, version in versions.items()],
            )

    def keep(self, files: Iterable[Path]) -> list[Path]:
        """Copies of staged files, for `finish`. Once in place, another run may replace them."""
        if not self.client:
            return []
        with self._guarded():
            self._kept = tempfile.TemporaryDirectory()
            for file in files:
                copy = shutil.copytree if file.is_dir() else shutil.copyfile
                copy(file, Path(self._kept.name, file.name))
            return sorted(Path(self._kept.name).iterdir())
        return []

    def close(self) -> None:
        if self._kept:
            self._kept.cleanup()

    def finish(
        self,
        metrics: Mapping[str, float],
        files: list[Path],
        policy: Policy | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> None:
        if not self.client:
            return
        from mlflow.entities import Metric, RunTag

        with self._guarded():
            now = int(time.time() * 1000)
            measured = [Metric(key, x, now, 0) for key, x in metrics.items()]
            marks = [RunTag(key, text[:LONGEST_PARAM]) for key, text in (tags or {}).items()]
            self.client.log_batch(self.id, measured, tags=marks)
            for path in files:
                if path.is_dir():
                    self.client.log_artifacts(self.id, str(path), path.name)
                elif path.exists():
                    self.client.log_artifact(self.id, str(path))
            if policy:
                self._log_model(policy)
            self.client.set_terminated(self.id)

    def fail(self, error: BaseException, by_the_store: bool = False) -> None:
        """Only the error's type is kept, since its text may quote the log."""
        if self.client and self.id:
            stopped = isinstance(error, KeyboardInterrupt)
            pace = self.client.contact.last_words() if stopped or by_the_store else nullcontext()
            with suppress(Exception), pace:
                self.client.set_tag(self.id, "error", type(error).__name__)
                self.client.set_terminated(self.id, "KILLED" if stopped else "FAILED")

    def _log_model(self, policy: Policy) -> None:
        from mlflow.entities import LoggedModelOutput
        from mlflow.models import Model

        logged = self.client.create_logged_model(self.experiment_id, "model", self.id)
        about = Model(logged.artifact_location, self.id, model_id=logged.model_id)
        with tempfile.TemporaryDirectory() as scratch:
            # Saved anew, since the user's own folder may hold other files.
            saved, folder = Path(scratch, "policy"), Path(scratch, "model")
            with recording(None):
                policy.save(saved)
            self.client.log_artifacts(self.id, str(saved), saved.name)
            for remark in save_model(policy, saved, folder, about):
                self.warn(remark)
            self.client.log_model_artifacts(logged.model_id, str(folder))
        self.client.finalize_logged_model(logged.model_id, "READY")
        self.client.log_outputs(self.id, [LoggedModelOutput(logged.model_id, 0)])
        self.model_uri = logged.model_uri

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.fail(error, by_the_store=True)
            self.client = None
            self.warn(f"This run is not tracked in MLflow. {self._trouble(error)}")

    def _trouble(self, error: Exception) -> str:
        assert self.store
        # The store's own errors come worded. A bare one is from the copies made for the upload.
        local = error.__cause__ if isinstance(error, Unwritable) else error
        if isinstance(local, OSError):
            return (
                f"Its files could not be copied to '{tempfile.gettempdir()}' for the upload "
                f"({local.strerror or type(local).__name__}). Free some space there, or set TMPDIR."
            )
        return str(error) if isinstance(error, SactError) else self.store.trouble(error)


def _versions() -> dict[str, str]:
    versions = {"version.python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[f"version.{name}"] = metadata.version(name)
    return versions


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Keys as on the command line. Deeper keys may be column names, which MLflow could refuse."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and not prefix:
            yield from _flat(value, f"{key}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield prefix[:-1] if prefix and key == "name" else prefix + key, text
