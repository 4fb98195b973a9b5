import shlex
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from sactfw.cli.composition.groups import build
from sactfw.cli.config import Config, Rules, Tracking, as_yaml, fingerprint, settings_of
from sactfw.io.settings import LogSettings
from sactfw.registry.discovery import GROUPS, registry
from tests.programs import configs, install_plugin


def test_the_keys_are_those_released():
    def names(kind):
        return " ".join(sorted(field.name for field in fields(kind)))

    assert names(Config) == (
        "budget capacity column demand diagnostics dialect engine explore featurizer follow "
        "horizon intervals kernel learner log method n objective oracle out policy resume rules "
        "seed servers simplify solver system table task tracking trust work"
    )
    assert names(Rules) == "always at_most extrapolate never parity"
    assert names(Tracking) == "enabled experiment pickles run_name sweep uri"
    assert names(LogSettings) == (
        "action_taken actions arrival bins budget capacity case categorical cluster covariates "
        "cycle date_format dayfirst decimal departure duration duration_format encoding event "
        "faulty_stays gap groups header ignore joins minimize missing outcome outcome_known_after "
        "outcome_missing path phases potential_outcomes priority propensity proposal query "
        "separator servers sheet spans start state station success text time time_unit timezone "
        "trajectory treatment updated warmup"
    )


def test_every_built_in_component_is_rebuilt_from_its_config():
    for group in GROUPS:
        for name, entry in registry().entries[group].items():
            assert build(group, {"name": name}) == entry.load()()


def test_options_reach_the_default_parts_of_the_method():
    (config,) = configs("method=sact_paper learner.trees=8 system.fast_capacity=2 +seed=1e3")
    assert (config.learner["name"], build("learner", config.learner).trees) == ("causal_forest", 8)
    assert (config.system["name"], config.system["fast_capacity"]) == ("emergency", 2)
    assert config.seed == 1000


@pytest.mark.parametrize(
    "name", ["é (1), b=#2 ~.csv", "${x} and ${", "007", "true", r"C:\new\${x}", "[a,b]", "it's"]
)
def test_a_key_that_takes_text_takes_any(name):
    (config,) = configs(shlex.join([f"log.path={name}", f"log.outcome={name}"]))
    assert config.log.path == config.log.outcome == name


@pytest.mark.parametrize("name", ["a@b", "km/h", "-x", "null", "7", "a b"])
def test_a_key_may_end_in_any_column_name(name):
    (config,) = configs(shlex.join([f"log.bins.{name}=3", "log.bins.é=2"]))
    assert config.log.bins == {name: 3, "é": 2}


def test_what_is_no_interpolation_is_text():
    (config,) = configs("'log.outcome=${a:b}' 'out=a${b.csv' hydra/launcher=basic")
    assert (config.log.outcome, config.out) == ("${a:b}", "a${b.csv")


def test_lists_need_no_brackets_and_known_keys_interpolate():
    (config,) = configs("log.state=a,b 'log.time=Came, local' log.bins.Größe=4 'out=r/${seed}'")
    assert config.log_keys == {"state": ["a", "b"], "time": "Came, local", "bins": {"Größe": 4}}
    assert config.out == "r/0"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sede=1", "There is no key 'sede'. Did you mean 'seed'?"),
        ("+log.treatmnt=w", "Did you mean 'log.treatment'?"),
        ("treatment=w", "Did you mean 'log.treatment'?"),
        ("learner=bosting", "Did you mean 'boosting'?"),
        ("learner=boosting learner.round=3", "has no option 'round'. Did you mean 'rounds'?"),
        ("learner.rounds=3", "It is an option of learner=boosting"),
        ("learner=boosting learner.rounds=many", "must be a whole number, but is 'many'"),
        ("engine.tuning_rounds=1", "Add engine=replay."),
        ("n=1,2", "add -m"),
        ("method=sact,direct", "add -m"),
        ("method=direct kernel=rates", "method=direct uses no kernel"),
        ("-m method=sact,direct method.nope=1", "has no option 'nope'"),
        ("-m seed=range(0)", "holds no value"),
        ("task=fitt", "Did you mean 'fit'?"),
        ("list", "Write task=list."),
        ("log.path=my file.csv", "as in 'log.path=my file.csv'"),
        ("--multi", "Did you mean '--multirun'?"),
        ("log.treatment=w", "log.path=FILE"),
        ("task=decide", "needs policy=DIR"),
        ("config=absent.yaml", "Cannot read config='absent.yaml'"),
        ("experiment=suport", "Did you mean 'support'?"),
        ("+hydra.run.dirr=x", "hydra.run.dirr"),
        ("experiment=", "There is no experiment"),
        ("method=1", "There is no method '1'"),
        ("-m 'seed=range(1,2,0)'", "must not be zero"),
        ("-sc install=nope", "No completion plugin"),
        ("hydra.run.dir=/dev/null/x", "Cannot use '/dev/null/x'"),
        ("hydra/sweeper=nope", "Could not find 'hydra/sweeper/nope'"),
    ],
)
def test_a_mistake_gets_its_remedy_and_leaves_nothing(cli, line, message):
    assert message in cli(line, status=1).err
    assert not list(Path().iterdir())


def test_a_sweep_leaves_out_what_a_method_does_not_use():
    found = configs("-m method=sact,direct kernel=rates,empirical method.draws=9 seed=range(2)")
    assert sorted((c.method["name"], (c.kernel or {}).get("name"), c.seed) for c in found) == [
        (method, kernel, seed)
        for method, kernel in [("direct", None), ("sact", "empirical"), ("sact", "rates")]
        for seed in (0, 1)
    ]
    assert {c.method["draws"] for c in found if c.method["name"] == "sact"} == {9}


@pytest.mark.slow
@pytest.mark.parametrize(("system", "size"), [("emergency", "n"), ("support", "horizon")])
def test_the_presets_are_the_papers_experiments(system, size):
    by_size = configs(f"experiment={system} seed=0")
    assert {(c.system["name"], c.method["name"], getattr(c, size)) for c in by_size} == {
        (system, method, count)
        for method in ("sact", "sact_paper", "direct", "fqi", "cql")
        for count in range(2000, 10001, 2000)
    }
    by_seed = configs(f"experiment={system} method=logged {size}=2000")
    assert [config.seed for config in by_seed] == list(range(100))
    assert len(configs(f"experiment={system}_quick")) == 18


def test_a_settings_file_keeps_labels_as_text_and_yields_to_the_command_line(tmp_path):
    file = tmp_path / "my, settings.yaml"
    file.write_text(
        "seed: 3\noutcome: Größe (cm)\nlog:\n  actions: [no, yes]\n  state: ['a, b', 007]\n"
        "  joins: [~, k]\nlearner: {name: boosting, rounds: 7}\n",
        "utf-8",
    )
    (config,) = configs(f"'config={file}' seed=4")
    assert (config.seed, config.learner["rounds"]) == (4, 7)
    assert config.log_keys == {
        "outcome": "Größe (cm)",
        "state": ["a, b", "007"],
        "actions": ["no", "yes"],
        "joins": [None, "k"],
    }
    assert configs(f"--config '{file}' learner=auto")[0].learner["name"] == "auto"


@pytest.mark.parametrize("line", ["method=cql system=triage", "method=logged log.path=a,b"])
def test_a_resolved_config_reads_back_as_the_same_job(tmp_path, line):
    (config,) = configs(line)
    (tmp_path / "c.yaml").write_text(as_yaml(settings_of(config)))
    assert configs(f"config={tmp_path}/c.yaml") == [config]


def test_a_job_is_new_when_its_log_changes_but_not_when_its_place_does(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("a")
    (config,) = configs(f"log.path={log}")
    before = fingerprint(config)
    assert fingerprint(configs(f"log.path={log} out=x tracking.enabled=false")[0]) == before
    log.write_text("ab")
    assert fingerprint(config) != before


def test_a_broken_plugin_is_named_and_stops_only_runs_that_use_it(cli, tmp_path, monkeypatch):
    install_plugin(tmp_path / "site", "crashing", "raise RuntimeError('no licence')")
    offer = "{'lost': 'absent_module:Lost'}"
    source = f"from sactfw.plugin import hookimpl\n@hookimpl\ndef sactfw_kernels(): return {offer}"
    install_plugin(tmp_path / "site", "partial", source)
    monkeypatch.syspath_prepend(tmp_path / "site")
    registry.cache_clear()
    try:
        warnings = cli("task=simulate n=50").err
        assert "'crashing' failed to load (RuntimeError: no licence)" in warnings
        assert "kernel=lost from the package 'partial' failed to import" in cli("task=list").err
        assert "Error: kernel=lost from the package 'partial'" in cli("kernel=lost", 1).err
        assert "lost" in cli("--help").out
    finally:
        registry.cache_clear()
        sys.modules.pop("partial", None)
