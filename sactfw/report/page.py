"""Puts the report together: works out, draws, words and writes."""

from pathlib import Path
from typing import Any, Protocol

from sactfw.core.log import Log
from sactfw.core.phrases import quota_in_words
from sactfw.core.sample import Sample
from sactfw.core.service import CapacityCurve
from sactfw.core.threads import one_blas_thread
from sactfw.evaluation.results import Assessment
from sactfw.explain.explanation import Explanation, explain
from sactfw.explain.outline import Outline, leading_station, outline
from sactfw.io.atomic import staged_into
from sactfw.policy.policy import Policy
from sactfw.report.figures import draw_figures
from sactfw.report.station_section import station_section
from sactfw.report.subject import PILOT, RULES, Subject
from sactfw.report.templating import template
from sactfw.report.wording import rule, service
from sactfw.report.wording.answer import answer_to
from sactfw.report.wording.card import card_words
from sactfw.report.wording.changes import changes_in
from sactfw.report.wording.constraints import constraints_in, has_limits, other_asides
from sactfw.report.wording.costs import cost_rows
from sactfw.report.wording.estimates import bars, on_one_scale
from sactfw.report.wording.groups import groups_in, losses_of_access
from sactfw.report.wording.origin import origin_of
from sactfw.report.wording.pilot import pilot_advice, pilot_rows
from sactfw.report.wording.tables import operation_rows, outgrown_queues, state_table
from sactfw.report.wording.units import time_units
from sactfw.report.wording.verdict import verdict_on, verdict_on_change

CHANGE = {
    RULES["policy"]: "Under the learned rule",
    RULES["logged"]: "Under today's practice",
    PILOT: "Under the pilot",
}


class Fitted(Protocol):
    """What `sactfw.fit` returns."""

    @property
    def policy(self) -> Policy: ...
    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def sample(self) -> Sample: ...
    @property
    def assessment(self) -> Assessment | None: ...
    @property
    def log(self) -> Log: ...


def write_report(folder: str | Path, result: Fitted) -> None:
    """Write report.html, which needs no other file, and its figures again as figures/*.png."""
    subject = Subject(result.policy, result.summary, result.sample, result.assessment, result.log)
    with one_blas_thread():
        curve = _capacity_curve(subject)
        pictures, explanation = draw_figures(subject, curve), _explanation(subject)
        brief = _outline(subject, explanation)
    of_rule, what_if = verdict_on(subject, explanation), subject.summary.get("what_if")
    verdict = verdict_on_change(subject) if what_if else of_rule
    page = template("report.html").render(
        subject=subject,
        schema=subject.schema,
        summary=subject.summary,
        assessment=subject.assessment,
        rules=subject.rules,
        origin=origin_of(subject.summary["reading"]),
        verdict=verdict,
        of_rule=of_rule,
        answer=answer_to(subject, brief),
        card=card_words(subject),
        constraints=constraints_in(subject.summary),
        asides=other_asides(verdict.asides, subject.summary),
        has_limits=has_limits(subject.summary),
        groups=groups_in(subject.summary),
        losses=losses_of_access(subject.summary),
        costs=cost_rows(subject.summary),
        time_units=time_units(subject.summary),
        pictures=pictures,
        quota=subject.schema.quota and quota_in_words(subject.schema),
        states=state_table(subject) if subject.has_thresholds and not subject.is_network else None,
        stations=station_section(subject.stations, subject.summary, subject.schema),
        explanation=explanation,
        average_work=service.average_work(subject),
        backtest=service.backtest_rows(subject),
        servers_worth=service.servers_worth(subject, curve),
        change=what_if and changes_in(what_if),
        asked=what_if and changes_in(what_if, beside_today=False),
        **_assessed(subject),
        **_explained(subject, explanation),
    )
    with staged_into(Path(folder)) as stage:
        (stage / "report.html").write_text(page, "utf-8", errors="replace")
        (stage / "figures").mkdir()
        for name, picture in pictures.items():
            (stage / "figures" / f"{name}.png").write_bytes(picture.png)


def _capacity_curve(subject: Subject) -> CapacityCurve | None:
    """None where it is of another pool than the one whose servers a what-if asked about."""
    curve = subject.assessment.capacity_curve() if subject.assessment else None
    if curve is None or not (what_if := subject.summary.get("what_if")):
        return curve
    asked = {
        q for q, count in what_if["servers"].items() if count != what_if["today"]["servers"][q]
    }
    return curve if not asked or subject.schema.state_names[curve.queues[0]] in asked else None


def _explanation(subject: Subject) -> Explanation | None:
    if subject.assessment is None or subject.policy.rule.randomized:
        return None
    return explain(subject.policy.rule, subject.sample, subject.assessment, subject.summary["seed"])


def _outline(subject: Subject, explanation: Explanation | None) -> Outline | None:
    if explanation is None or subject.is_simple:
        return None
    rule, seed = subject.policy.rule, subject.summary["seed"]
    load = leading_station(explanation.changed_by_station)
    return outline(rule, subject.sample, subject.shares, explanation.drivers, seed, load)


def _assessed(subject: Subject) -> dict[str, Any]:
    assessment = subject.assessment
    if assessment is None:
        return {}
    names = subject.rules | {"logged": subject.rules.get("logged", PILOT)}
    values = {"values": {name: assessment.value[key] for key, name in names.items()}}
    of_rule = {
        "Over today's practice": assessment.headline,
        "Over the direct rule": assessment.gain["over_direct"],
    }
    gains, worth = {"gains": of_rule}, assessment.worth_of_change
    sides = {
        f"{names[rule]}, {when}": (value[rule], operations[rule])
        for rule in worth
        for when, value, operations in [
            ("before", assessment.value_unchanged, assessment.operations_unchanged),
            ("after", assessment.value, assessment.operations),
        ]
    }
    if worth:
        values["sides"] = {name: value for name, (value, _) in sides.items()}
        gains["worth"] = {CHANGE[names[rule]]: gain for rule, gain in worth.items()}
    return {
        "headline": bars({"": worth.get("policy", assessment.headline)}, gains=True)[0],
        "logged_name": names["logged"],
        "bars": on_one_scale(values, gains),
        "operations_by_side": sides and operation_rows(subject, [o for _, o in sides.values()]),
        "pilot": pilot_advice(subject.summary),
        "pilots": pilot_rows(subject.summary),
        "unranked": any(
            d.name == "ranking" and d.status != "ok" and not subject.work
            for d in assessment.diagnostics
        ),
        "outgrown": outgrown_queues(subject),
        "operations": operation_rows(subject, [assessment.operations[r] for r in subject.rules]),
    }


def _explained(subject: Subject, explanation: Explanation | None) -> dict[str, Any]:
    if explanation is None:
        return {}
    return {
        "effect_sizes": rule.effect_sizes(subject, explanation),
        "threshold_sizes": rule.threshold_sizes(explanation),
        "drivers": rule.driver_rows(subject, explanation),
        "tree": rule.steps(subject, explanation),
        "tree_cost": rule.cost(explanation.tree_gives_up, subject),
    }
