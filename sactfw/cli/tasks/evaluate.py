"""`task=evaluate`: a saved policy's long-run value on a log, and what became of its promise."""

import json
from dataclasses import asdict
from typing import Any

from sactfw.api.evaluation import evaluate
from sactfw.api.summary import plain
from sactfw.cli import console
from sactfw.cli.composition.groups import build
from sactfw.cli.config import Config
from sactfw.cli.inputs import diagnostic_options, one_source, saved_policy, simulated
from sactfw.cli.places import place
from sactfw.cli.signing import show_costs, show_groups
from sactfw.cli.stations import show_backtest_by_station, show_stations
from sactfw.cli.summary import (
    GAINS,
    RULES,
    exact_line,
    reading_lines,
    show_backtest,
    show_follow_up,
    show_operations,
    show_values,
)
from sactfw.cli.tasks import Closing, Progress
from sactfw.cli.tracked import show_where, tracked_run
from sactfw.core.log import Log
from sactfw.io.atomic import staged_into
from sactfw.io.logs.api import read_log, read_log_for
from sactfw.policy.policy import Policy
from sactfw.policy.storage import holds_pickle
from sactfw.registry.discovery import OF_ANY_METHOD
from sactfw.report.later_page import later_page
from sactfw.report.wording.constraints import limits_later
from sactfw.report.wording.follow_up import beside_the_log
from sactfw.report.wording.origin import origin_of
from sactfw.simulation.api import exact, named_after
from sactfw.tracking.history import metrics_of_evaluation


def run(config: Config, progress: Progress) -> Closing:
    policy, config = saved_policy(config), one_source(config)
    as_file = bool(config.out) and str(config.out).endswith(".json")
    out = place(config, ".json") if as_file else place(config) / "value.json"
    # A fit's report may be in the same folder, and must survive.
    beside = as_file or (out.parent / "summary.json").exists()
    page = out.with_suffix(".html") if beside else out.with_name("report.html")
    with tracked_run(config, progress, {}) as tracked:
        log, summary = _evaluate(policy, config, progress)
        with staged_into(out.parent) as stage:
            (stage / out.name).write_text(json.dumps(summary, indent=2), "utf-8")
            (stage / page.name).write_text(
                later_page(summary, log.schema), "utf-8", errors="replace"
            )
            files = tracked.keep(stage.iterdir())
        later = summary["follow_up"]
        tags = {"promise": later["status"], "shifted": ", ".join(later["shifts"])}
        # Like a fit's, the run holds its policy, so that the newest run can always be served.
        model = None if holds_pickle(policy.rule, policy.schema) else policy
        tracked.finish(metrics_of_evaluation(summary), files, model, tags)

    def show() -> None:
        remarks = [*reading_lines(asdict(log.reading)), *summary["notes"]]
        console.section("Log", [f"{len(log):,} rows, in {origin_of(summary['reading'])}", *remarks])
        estimates = {RULES["policy"]: summary, RULES["logged"]: summary["logged"]}
        show_values(
            estimates | {GAINS["over_logged"]: summary["gain"]}, log.schema.outcome, summary
        )
        console.section("", beside_the_log(summary))
        stations = summary["breakdown"]["stations"]
        show_operations(summary["operations"], stations, has_quota=bool(log.schema.quota))
        show_stations(stations, summary, log.schema)
        show_costs(summary | summary["breakdown"])
        show_groups(summary["breakdown"])
        show_backtest(summary["backtest"])
        show_backtest_by_station(stations)
        console.section("Exact", [exact_line(summary["exact"])] if config.system else [])
        console.section("Warnings", summary["warnings"])
        console.section("Limits", limits_later(summary))
        show_follow_up(later)
        console.section("Output", [str(out)], wrap=False)
        console.section("Report", [str(page)], wrap=False)
        show_where(tracked)

    objective = summary["exact"]["regret"] if config.system else -summary["gain"]["estimate"]
    return Closing(f"value {console.cell(summary['estimate'])}", show, objective)


def _evaluate(policy: Policy, config: Config, progress: Progress) -> tuple[Log, dict[str, Any]]:
    progress("Simulating the log" if config.system else "Reading the log")
    if config.system:
        system, frame, keys = simulated(config)
        log = named_after(system, read_log(frame, **keys))
    else:
        log = read_log_for(policy.schema, config.log.path, **config.log_keys)
    progress("Estimating the value")
    options = diagnostic_options(config)
    parts = {g: build(g, getattr(config, g)) for g in OF_ANY_METHOD if getattr(config, g)}
    summary = plain(
        evaluate(policy, log, config.objective, config.seed, diagnostics=options, **parts)
    )
    summary |= {
        "rows": len(log),
        "time_unit": log.schema.time_unit,
        "minimize": log.schema.minimize,
        "reading": plain({"source": log.reading.source, "period": log.reading.period}),
    }
    if config.system:
        summary["exact"] = exact(system, policy, summary["objective"])
    return log, summary
