"""`task=evaluate`: a saved policy's long-run value on a log."""

import json
from dataclasses import asdict

from sactfw.api.evaluation import evaluate
from sactfw.api.summary import plain
from sactfw.cli import console
from sactfw.cli.composition.groups import build
from sactfw.cli.config import Config
from sactfw.cli.inputs import diagnostic_options, one_source, saved_policy, simulated
from sactfw.cli.places import place
from sactfw.cli.summary import (
    GAINS,
    RULES,
    exact_line,
    reading_lines,
    show_backtest,
    show_operations,
    show_values,
)
from sactfw.cli.tasks import Closing, Progress
from sactfw.io.atomic import staged
from sactfw.io.logs.api import read_log, read_log_for
from sactfw.simulation.api import exact

SAME_LOG = "On the policy's own training log this is optimistic: use the value that the fit gave."


def run(config: Config, progress: Progress) -> Closing:
    policy, config = saved_policy(config), one_source(config)
    as_file = bool(config.out) and str(config.out).endswith(".json")
    out = place(config, ".json") if as_file else place(config) / "value.json"
    progress("Simulating the log" if config.system else "Reading the log")
    if config.system:
        system, frame, keys = simulated(config)
        log = read_log(frame, **keys)
    else:
        log = read_log_for(policy.schema, config.log.path, **config.log_keys)
    progress("Estimating the value")
    options = diagnostic_options(config)
    work = build("work", config.work) if config.work else None
    found = plain(
        evaluate(policy, log, config.objective, config.seed, diagnostics=options, work=work)
    )
    found |= {"rows": len(log), "time_unit": log.schema.time_unit, "minimize": log.schema.minimize}
    if config.system:
        found["exact"] = exact(system, policy, found["objective"])
    with staged(out) as stage:
        stage.write_text(json.dumps(found, indent=2), "utf-8")

    def show() -> None:
        console.section("Log", [f"{len(log):,} rows", *reading_lines(asdict(log.reading))])
        estimates = {RULES["policy"]: found, RULES["logged"]: found["logged"]}
        show_values(estimates | {GAINS["over_logged"]: found["gain"]}, log.schema.outcome, found)
        show_operations(found["operations"])
        show_backtest(found["backtest"])
        console.section("Exact", [exact_line(found["exact"])] if config.system else [])
        console.section("Note", [SAME_LOG] if config.log.path else [])
        console.section("Warnings", found["warnings"])
        console.section("Output", [str(out)], wrap=False)

    objective = found["exact"]["regret"] if config.system else -found["gain"]["estimate"]
    return Closing(f"value {console.cell(found['estimate'])}", show, objective)
