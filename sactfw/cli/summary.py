"""The short account that a fit or an evaluation ends with."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sactfw.api.result import Result
from sactfw.cli.console import aligned, cell, listed, section, table
from sactfw.cli.signing import show_card, show_constraints, show_costs, show_groups
from sactfw.cli.stations import show_backtest_by_station, show_prices, show_stations
from sactfw.io.cells.text import left_out_lines
from sactfw.policy.policy import Policy
from sactfw.quota.grid import Grid
from sactfw.report.labels import number
from sactfw.report.states import period_bounds
from sactfw.report.subject import Subject
from sactfw.report.wording.card import card_words
from sactfw.report.wording.changes import advice_on_change, changes_in, headline_on_change
from sactfw.report.wording.constraints import other_asides
from sactfw.report.wording.estimates import estimate_from, figures
from sactfw.report.wording.follow_up import as_the_service_was, followed, headline, own_rows
from sactfw.report.wording.origin import origin_of
from sactfw.report.wording.pilot import pilot_advice
from sactfw.report.wording.units import per
from sactfw.report.wording.verdict import HEADLINES

MOST_STATES = 22
MOST_ACROSS = 10
MOST_OF_A_QUOTA = 5
RULES = {"policy": "this policy", "direct": "direct rule", "logged": "logged practice"}
RULES |= {"proposal": "staff's proposals"}
GAINS = {"over_logged": "gain over logged", "over_direct": "gain over direct"}
GAINS |= {"over_proposal": "gain over proposals"}


def show_fit(result: Result) -> None:
    summary, policy = result.summary, result.policy
    columns = summary["columns"]
    subject = Subject(policy, summary, result.sample, result.assessment, result.log)
    size = f"{summary['rows']:,} rows, {summary['states']:,} states"
    if subject.is_network:
        count = len(result.sample.space.queues)
        size = f"{summary['rows']:,} arrivals, {count} station{'s' * (count != 1)}"
    what_if = summary.get("what_if")
    if what_if:
        _show_change(summary)
    section(
        "Log", [f"{size}, in {origin_of(summary['reading'])}", *reading_lines(summary["reading"])]
    )
    section("Columns", _columns(columns, summary.get("text")))
    used = {group: part for group, part in summary["components"].items() if part.get("used", True)}
    parts = " ".join(f"{group}={part['name']}" for group, part in used.items())
    choices = [f"{topic}: {note}" for topic, note in summary["choices"].items()]
    section("Method", [f"{parts}, learned in {summary['fit_seconds']:.1f} s", *choices])
    if card := card_words(subject):
        show_card(card, summary)
    elif policy.rule.path_cost:
        section("Rule", [_rule_of_paths(summary), *_beside_thresholds(policy)])
        show_prices(subject)
    else:
        section(
            "Rule", [_rule(summary, policy.rule.prices is not None), *_beside_thresholds(policy)]
        )
    by_state = policy.rule.prices is not None and not policy.rule.path_cost
    if by_state and subject.is_network:
        section("Thresholds", ["They are in thresholds.csv."])
    elif by_state and policy.schema.quota:
        section("Thresholds", _quota_thresholds(subject), wrap=False)
    elif by_state:
        section("Thresholds", _thresholds(policy.thresholds, len(columns["state"])), wrap=False)
    show_constraints(summary)
    if "value" in summary:
        by_key = summary["value"] | summary["gain"]
        estimates = {name: by_key[key] for key, name in (RULES | GAINS).items() if key in by_key}
        show_values(estimates, columns["outcome"], summary)
        show_operations(summary["operations"], subject.stations, bool(policy.schema.quota))
        show_stations(subject.stations, summary, policy.schema)
        show_costs(summary)
        show_groups(summary)
    show_backtest(summary.get("backtest"))
    show_backtest_by_station(subject.stations)
    if "exact" in summary:
        section("Exact", [exact_line(summary["exact"])])
    verdict = (what_if or summary)["verdict"]
    section("Warnings", verdict["doubts"])
    section("Remarks", other_asides(verdict["asides"], summary))
    if what_if:
        section(
            "Verdict", [headline_on_change(what_if), _worth(summary), *advice_on_change(summary)]
        )
    elif "value" in summary:
        section("Verdict", [HEADLINES[verdict["kind"]], summary["caveat"]])
        section("Pilot", filter(None, [pilot_advice(summary)]))


def one_line(summary: Mapping[str, Any]) -> str:
    facts = [f"learned in {summary['fit_seconds']:.1f} s"]
    if "what_if" in summary:
        facts.insert(
            0, f"the change gains {cell(summary['what_if']['gain']['policy']['estimate'])}"
        )
    elif "exact" in summary:
        facts.insert(0, exact_line(summary["exact"]))
    elif "value" in summary:
        facts.insert(0, f"estimated value {cell(summary['value']['policy']['estimate'])}")
    if summary["warnings"]:
        facts.append(f"warnings in its report: {len(summary['warnings'])}")
    return ", ".join(facts)


def reading_lines(reading: Mapping[str, Any]) -> list[str]:
    return [*reading["notes"], *left_out_lines(reading["rows_left_out"])]


def exact_line(exact: Mapping[str, float]) -> str:
    return ", ".join(f"{key} {cell(exact[key])}" for key in ("value", "optimal", "regret"))


def show_values(
    estimates: Mapping[str, Mapping[str, Any]], outcome: str, about: Mapping[str, Any]
) -> None:
    """`about` holds the objective, the time unit and whether lower is better."""
    where = " in the changed service" * ("what_if" in about)
    section("Value", [_scale(outcome, about, where), *_estimates(estimates)], wrap=False)


def _scale(outcome: str, about: Mapping[str, Any], where: str = "") -> str:
    better = ". Lower is better, and a gain is a fall" if about["minimize"] else ""
    return f"Long-run {outcome} {per(about)}{where}, with 95% intervals{better}"


def _estimates(estimates: Mapping[str, Mapping[str, Any]]) -> list[str]:
    rows = [
        [
            name,
            cell(value["estimate"]),
            f"({cell(value['low'])} to {cell(value['high'])})",
            "" if value["reliable"] else "unreliable: see the warnings",
        ]
        for name, value in estimates.items()
    ]
    return aligned(rows, right=[1])


def _show_change(summary: Mapping[str, Any]) -> None:
    change = summary["what_if"]
    gains = {f"its gain with {RULES[rule]}": gain for rule, gain in change["gain"].items()}
    section("What if", [f"The change: {changes_in(change)}"])
    section("", [_scale(summary["columns"]["outcome"], summary), *_estimates(gains)], wrap=False)


def _worth(summary: Mapping[str, Any]) -> str:
    estimate, interval = figures(estimate_from(summary["what_if"]["gain"]["policy"]), signed=True)
    return (
        f"With the learned rule before and after, it is worth {estimate} ({interval}) in "
        f"{summary['columns']['outcome']} {per(summary)}."
    )


def show_follow_up(later: Mapping[str, Any]) -> None:
    section("Promise", filter(None, [headline(later)[0], followed(later), own_rows(later)]))
    if later["promised"]:
        gains = {"gain promised": later["promised"], "gain in this log": later["realised"]}
        section("", _estimates(gains), wrap=False)
        section("", later["realised"]["reasons"])
    section("Shifted", filter(None, [*later["shifts"].values(), as_the_service_was(later)]))
    undone = later["without_shift"].items()
    values = {f"value with the {name} as before": found["value"] for name, found in undone if found}
    section("", _estimates(values) if values else [], wrap=False)
    section("Next step", [later["next_step"]])


def show_backtest(backtest: Mapping[str, Mapping[str, float | None]] | None) -> None:
    rows = [
        [name, cell(both["logged"]), cell(both["replayed"])]
        for name, both in (backtest or {}).items()
        if both["logged"] or both["replayed"]
    ]
    if rows:
        section("Backtest", aligned([["", "logged", "replayed"], *rows], right=[1, 2]), wrap=False)


def show_operations(
    operations: Mapping[str, Any], stations: Collection[str] = (), has_quota: bool = False
) -> None:
    """The `stations` have a block of their own."""
    lines = []
    for rule in ("policy", "logged"):
        of_rule = operations[rule]
        queues = [
            f"mean {name} {mean:.3g}"
            for name, mean in of_rule["mean_queues"].items()
            if name not in stations
        ]
        full = (
            [f"{of_rule['share_any_full']:.0%} find a queue full"] if of_rule["share_full"] else []
        )
        if has_quota:
            queues, full = [], [f"{of_rule['share_any_full']:.0%} find the quota spent"]
        facts = [f"{of_rule['share_treated']:.0%} treated", *queues, *full]
        lines.append(f"{RULES[rule]}: {', '.join(facts)}")
    section("Operation", lines)


def _columns(columns: Mapping[str, Any], text: Mapping[str, Any] | None) -> list[str]:
    lines = [
        f"treatment {columns['treatment']}; outcome {columns['outcome']}; "
        f"state {listed(columns['state'])}",
        f"covariates {listed(columns['covariates'])}",
    ]
    if text:
        lines += [
            f"text {listed(text['columns'])}" + " (not read by this rule)" * (not text["is_read"])
        ]
    by_reason: dict[str, list[str]] = {}
    for name, why in columns["left_out"].items():
        by_reason.setdefault(why, []).append(name)
    reasons = [f"{listed(names)} ({why})" for why, names in by_reason.items()]
    return [*lines, f"left out {'; '.join(reasons)}"] if reasons else lines


def _rule(summary: Mapping[str, Any], priced: bool) -> str:
    control, *others = (f"{summary['columns']['treatment']}={a}" for a in summary["actions"])
    if not priced:
        return "Take the action that the method scores highest, among the feasible ones."
    taken = (
        f"Choose {others[0]} when the unit's effect exceeds its state's threshold"
        if len(others) == 1
        else "Choose the action whose effect most exceeds its threshold in the unit's state"
    )
    end = "; '-' marks a state with no choice."
    if "quota" in summary["choices"]:
        end = ". It rises as the quota is used, and falls as the period runs out."
    return (
        f"{taken}, and otherwise {control}. A threshold is the cost to later arrivals of treating "
        f"one more unit{end}"
    )


def _rule_of_paths(summary: Mapping[str, Any]) -> str:
    control, *others = (f"{summary['columns']['treatment']}={a}" for a in summary["actions"])
    taken = (
        f"Choose {others[0]} when the unit's effect exceeds its threshold"
        if len(others) == 1
        else "Choose the action whose effect most exceeds its threshold"
    )
    return (
        f"{taken}, and otherwise {control}. A threshold is the sum, over stations, of the price "
        "there times the work that the action adds there for that unit, as task=decide shows."
    )


def _beside_thresholds(policy: Policy) -> list[str]:
    cost, lines = policy.rule.work_cost, []
    if cost and cost.differs:
        lines.append(
            "These thresholds are for a unit of average work. A unit's own is the price of work "
            "times its expected work, as task=decide shows."
        )
    if policy.rule.restrictions:
        lines.append("The fixed rules below come first, whatever the effect.")
    if policy.rule.costs:
        lines.append("A unit's threshold also includes further costs, such as a limit's price.")
    return lines


def _quota_thresholds(subject: Subject) -> list[str]:
    """For a few counts and times, in the commonest kind of period."""
    grid, bounds = Grid(subject.sample.space), period_bounds(subject.schema)
    commonest = subject.visits[grid.states].sum(axis=(1, 2)).argmax()
    thresholds = subject.thresholds[grid.states[commonest, :, :-1], 0]
    phases, levels = (
        np.unique(np.append(np.arange(MOST_OF_A_QUOTA - 1) * n // (MOST_OF_A_QUOTA - 1), n - 1))
        for n in thresholds.shape
    )
    rows, scale = [["used", *(f"at {bounds[phase]}" for phase in phases)]], np.median(thresholds)
    for level in levels:
        cells = (number(each, scale) for each in thresholds[phases, level])
        rows.append([f"{grid.counts[level]:.0f}", *cells])
    which = "These are of the commonest kind of period. " * (len(grid.states) > 1)
    return [*aligned(rows, right=range(len(rows[0]))), f"{which}All are in thresholds.csv."]


def _thresholds(thresholds: pd.DataFrame, state_columns: int) -> list[str]:
    added = thresholds.iloc[:, state_columns:].filter(regex="^threshold")
    thresholds = pd.concat([thresholds.iloc[:, :state_columns], added], axis=1)
    names = list(thresholds.columns)
    if len(names) == 3 and state_columns == 2 and thresholds[names[1]].nunique() <= MOST_ACROSS:
        thresholds = thresholds.pivot(index=names[0], columns=names[1], values=names[2])
        thresholds = thresholds.rename(columns=lambda value: f"{names[1]}={value}").reset_index()
    more = len(thresholds) - MOST_STATES
    rest = [f"and {more:,} more rows in thresholds.csv"] if more > 0 else []
    return table(thresholds.head(MOST_STATES)) + rest
