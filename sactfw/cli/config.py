"""The typed config. Each component's own dataclass fills its group."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from secrets import token_hex
from typing import Any

from sactfw import __version__
from sactfw.api.folder import JOB_MARK
from sactfw.io.settings import LogSettings

# A job that does not set these keeps the fingerprint that an earlier release stored for it.
_ONLY_IF_SET = ["work", "servers", "capacity", "demand", "method.price_work"]
_ONLY_IF_SET += ["log.start", "log.servers", "log.priority", "log.cluster", "log.proposal"]
_ONLY_IF_SET += ["explore", "follow", "log.case", "log.updated", "log.faulty_stays"]
_ONLY_IF_SET += ["log.duration_format", "log.spans", "log.action_taken"]
_ONLY_IF_SET += ["log.groups", "log.outcome_missing", "log.station"]
_ONLY_IF_SET += ["method.caution", "system.mix_seed", "engine"]
_ONLY_IF_SET += ["simplify", "table", "dialect", "column", "featurizer", "budget"]
_ONLY_IF_SET += ["log.text", "log.potential_outcomes", "log.budget", "log.query"]
_ONLY_IF_SET += ["log.outcome_known_after"]
ROWS_VARIABLE = "SACTFW_ROWS"
"""In it, a sweep tells each job the digest of its query's rows."""


def _default_experiment() -> str:
    number = os.environ.get("MLFLOW_EXPERIMENT_ID")
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or (f"id:{number}" if number else "sactfw")


@dataclass
class Tracking:
    enabled: bool = True
    """Whether fits and evaluations are recorded in MLflow."""
    uri: str | None = None
    """A store or server. Default: MLFLOW_TRACKING_URI, or else mlflow.db in the working folder."""
    experiment: str = field(default_factory=_default_experiment)
    """The MLflow experiment that fits go to and task=compare reads. MLFLOW_EXPERIMENT_NAME
    changes the default."""
    run_name: str | None = None
    """Default: the method, the system or file, the size and the seed."""
    sweep: str | None = None
    """The tag that groups a sweep's runs. With task=compare, only that sweep is read."""
    pickles: bool = False
    """Whether a policy that holds a pickle goes to the store. A pickle may hold rows of the log."""


@dataclass
class Rules:
    always: Any = None
    """By action, a condition in SQL under which a unit must get it: {ICU:"intubated = 1"}."""
    never: Any = None
    """By action, a condition in SQL under which a unit must not get it."""
    at_most: Any = None
    """Long-run limits on share_treated, mean_wait, share_abandoned or a part of the outcome, as
    rules.at_most.mean_wait=0.1, or for one station rules.at_most.mean_wait.icu=0.1."""
    parity: Any = None
    """As {by:band,gap:0.05}: the groups' shares treated differ by no more than the gap."""
    extrapolate: bool | None = None
    """Whether the rule may give an action to a kind of unit that never got it. Default: false."""


PARTS = {"log": LogSettings, "rules": Rules, "tracking": Tracking}
"""The keys that hold keys of their own."""


@dataclass
class Config:
    task: str = "fit"
    """fit, decide, evaluate, what_if, export, simulate, compare or list."""
    system: Any = None
    """The system to simulate where there is no log.path. Default: emergency."""
    method: Any = None
    """sact (the default), sact_paper or a baseline."""
    learner: Any = None
    """How effects are learned. Default: the method's own."""
    kernel: Any = None
    """How the state's movement is learned. Default: the method's own."""
    solver: Any = None
    """How thresholds are found. Default: the method's own."""
    n: int | None = None
    """Arrivals to simulate. Default: 10,000."""
    horizon: float | None = None
    """Time to simulate, instead of n."""
    seed: int = 0
    """Fixes the simulated log and the fit."""
    objective: str | None = None
    """average (per arrival) or rate (per unit of time). Default: the system's, or average."""
    intervals: bool | None = None
    """Whether to estimate value and run diagnostics. Default: true, except in simulated sweeps."""
    out: str | None = None
    """The folder or file to write. Default: a new one under outputs/."""
    policy: str | None = None
    """A saved policy's folder, for decide, evaluate and export."""
    trust: bool = False
    """Whether to load a policy that holds a pickle, which runs code."""
    resume: bool = True
    """Whether a sweep skips the fits that it finished earlier."""
    oracle: bool = False
    """With task=compare: draw the system's optimal rule against its direct rule, not the runs."""
    diagnostics: dict[str, Any] = field(default_factory=dict)
    """Options of diagnostics, as diagnostics.NAME.OPTION=VALUE."""
    work: Any = None
    """How a unit's time on a server is learned, where the log has departures. Default: auto."""
    servers: Any = None
    """With task=what_if: the servers to try, as {k:12}, or one number for a single pool."""
    capacity: Any = None
    """With task=what_if: the capacity to try, as {k:12}, or one number for a single queue."""
    demand: float | None = None
    """With task=what_if: the factor on arrivals to try, such as 1.2."""
    explore: float | None = None
    """With task=decide: the share of decisions to draw at random, for a pilot, such as 0.1."""
    follow: str | None = None
    """With explore: the column of the staff's proposals, to follow in place of the policy."""
    engine: Any = None
    """The model of the system on which rules are planned and valued. Default: auto."""
    simplify: str | None = None
    """scorecard or tree: save and value a rule that a person can apply, and SQL can express."""
    table: str | None = None
    """With task=export: the table of arrivals, perhaps as schema.table. Default: arrivals."""
    dialect: str | None = None
    """With task=export: sqlite (the default) or postgres."""
    column: str | None = None
    """With task=export: the name of the column that the query adds. Default: decision."""
    featurizer: Any = None
    """How the columns of log.text become numbers. Default: words."""
    budget: int | None = None
    """With task=what_if: the size of the quota to try."""
    log: LogSettings = field(default_factory=LogSettings)
    rules: Rules = field(default_factory=Rules)
    tracking: Tracking = field(default_factory=Tracking)

    @property
    def log_keys(self) -> dict[str, Any]:
        """The `log.*` keys that the user set, less the path."""
        unset = vars(LogSettings(path=self.log.path))
        return {key: value for key, value in vars(self.log).items() if value != unset[key]}

    @property
    def rule_keys(self) -> dict[str, Any]:
        """The `rules.*` keys that the user set."""
        return {key: value for key, value in vars(self.rules).items() if value is not None}


def config_from(settings: dict[str, Any]) -> Config:
    """The inverse of `dataclasses.asdict`. A group holds its component's name and options."""
    parts = {name: part(**settings.get(name, {})) for name, part in PARTS.items()}
    return Config(**settings | parts)


def settings_of(config: Config) -> dict[str, Any]:
    """What decides the result, without where it is written. `config=FILE` reads it back."""
    settings = asdict(config) | {"rules": config.rule_keys}
    empty = [key for key in ("diagnostics", "rules") if not settings[key]]
    aside = ("out", "resume", "tracking", *empty)
    for key in _ONLY_IF_SET:
        group, _, name = key.rpartition(".")
        within = settings[group] if group else settings
        if within and within.get(name) is None:
            within.pop(name, None)
    return {key: settings[key] for key in settings if key not in aside}


def query_label(query: str) -> str:
    """Tells queries apart. Any part of one may be confidential: a literal, a name or a comment."""
    return hashlib.sha256(query.encode(errors="replace")).hexdigest()[:12]


def for_tracking(config: Config) -> Config:
    query = config.log.query and f"/* withheld {query_label(config.log.query)} */"
    return replace(config, log=replace(config.log, query=query))


def fingerprint(config: Config, rows: str | None = None) -> str:
    """Equal for two jobs that compute the same. It changes when the log's file does.

    Only its rows show whether a database has changed. `rows` is their digest, and a job for which
    none was taken equals no other.
    """
    identity = [settings_of(config), __version__]
    if config.log.query:
        identity.append(rows or os.environ.get(ROWS_VARIABLE) or token_hex())
    elif config.log.path:
        with suppress(OSError):
            file = Path(config.log.path).stat()
            identity.append(f"{file.st_size} {file.st_mtime_ns}")
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def settings_file(config: Config, job: str) -> str:
    """What a fit saves beside its policy, under the job's fingerprint."""
    return f"{JOB_MARK}{job}\n{as_yaml(settings_of(config))}"


def as_yaml(settings: dict[str, Any]) -> str:
    import yaml

    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
