"""Learning from text, from a team's own scores, and from every action's outcome."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import median
from typing import Any

import pandas as pd

import sactfw
from benchmarks.borrowed import from_tests
from benchmarks.fit_cost import fit_apart
from benchmarks.part import Job, Part, Result, Sizes
from benchmarks.showing import table, table_by
from benchmarks.summaries import covers, numbers
from benchmarks.timing import timed

ARRIVALS, LOGS, ROUNDS, DECISIONS = 10_000, 20, 3, 500
LONG_LOG, TICKET_WORDS, WARM_UP_ROWS = 100_000, 60, 2_000
DESKS: dict[str, dict[str, Any]] = {
    "12 topics, 30 words a text": {},
    "in Chinese characters": {"script": "chinese"},
    "in Thai letters": {"script": "thai"},
    "the topic also sets the work, and sways the staff": {"confounding": 1.2, "work_spread": 0.3},
    "60 topics": {"topics": 60},
    "10 words a text": {"length": 10},
    "the topic sets the outcome's level, and no effect": {"spread": 0},
}
_TOPIC = {"covariates": ["tenure", "topic"]}
_SCORES = {"name": "scores", "effect": "score"}
GIVEN: dict[str, dict[str, Any]] = {
    "the default, with the topic": {"keys": _TOPIC},
    "with `log.potential_outcomes`": {"keys": _TOPIC | {"potential_outcomes": ["y0", "y1"]}},
    "the same, where a cut-off decided": {
        "keys": _TOPIC | {"potential_outcomes": ["y0", "y1"]},
        "desk": {"cut_off": 0.3},
    },
    "`learner=scores`, with the true effects": {"learner": _SCORES},
    "the same scores, where a cut-off decided": {"learner": _SCORES, "desk": {"cut_off": 0.3}},
    "scores that are only ranks": {"learner": _SCORES, "desk": {"ranks": True}},
    "those, with `learner.calibrate`": {
        "learner": _SCORES | {"calibrate": True},
        "desk": {"ranks": True},
    },
}


def desk_fit(
    rows: int, seed: int, desk: dict[str, Any], keys: dict[str, Any], learner: Any = None
) -> Result:
    service = from_tests("writing.py").Desk(**desk)
    # Left in and unread, a column of many topics would be taken for log.cluster.
    hidden = [] if "topic" in keys.get("covariates", ()) else ["topic"]
    log = service.read(service.export(rows, seed).drop(columns=hidden), **keys)
    result = sactfw.fit(log, seed=seed, learner=learner)
    true, gain = service.gain(result.policy), result.summary["gain"]["over_logged"]
    checks = {check["name"]: check["status"] for check in result.summary["diagnostics"]}
    return {
        "true": true,
        "covered": covers(gain, true),
        "width": numbers(gain, "high")[0] - numbers(gain, "low")[0],
        "reliable": gain["reliable"],
        "miscalibrated": checks["calibration"] == "warning",
    }


def text_jobs(sizes: Sizes) -> Iterator[Job]:
    for title, seed in product(sizes.some(list(DESKS)), sizes.seeds(LOGS)):
        same = {"rows": sizes.rows(ARRIVALS), "seed": seed}
        # The script changes only the text.
        plain = {key: value for key, value in DESKS[title].items() if key != "script"}
        for reads, desk, keys in [
            ("text", DESKS[title], {"text": "message"}),
            ("topic", plain, _TOPIC),
            ("neither", plain, {}),
        ]:
            labels = {"title": title, "reads": reads}
            yield Job(desk_fit, same | {"desk": desk, "keys": keys}, labels)


def text_row(title: str, runs: pd.DataFrame) -> dict[str, str]:
    means, own = runs.groupby("reads")["true"].mean(), runs[runs["reads"] == "text"]
    return {
        "desk": title,
        "gain with the true topic": f"{means['topic']:.3f}",
        "share of it, with the text": f"{means['text'] / means['topic']:.0%}",
        "with neither": f"{means['neither'] / means['topic']:z.0%}",
        "gain covered": f"{own['covered'].mean():.0%}",
        "reliable": f"{own['reliable'].mean():.0%}",
    }


def given_jobs(sizes: Sizes) -> Iterator[Job]:
    for title, seed in product(sizes.some(list(GIVEN)), sizes.seeds(2 * LOGS)):
        arguments = {"desk": {}, "keys": {"covariates": ["tenure", "score"]}} | GIVEN[title]
        arguments["desk"] = {"work_spread": 0.3, "length": 1} | arguments["desk"]
        yield Job(desk_fit, arguments | {"rows": sizes.rows(3000), "seed": seed}, {"title": title})


def given_row(title: str, runs: pd.DataFrame) -> dict[str, str]:
    return {
        "fitted as": title,
        "true gain, mean": f"{runs['true'].mean():.3f}",
        "half-width, median": f"{runs['width'].median() / 2:.3f}",
        "gain covered": f"{runs['covered'].mean():.0%}",
        "reliable": f"{runs['reliable'].mean():.0%}",
        "calibration warns": f"{runs['miscalibrated'].mean():.0%}",
    }


def text_cost(rows: int, rounds: int, brief: bool = False) -> Result:
    """The two fits take turns, so that a change in the machine's pace slows them alike."""
    desk = from_tests("writing.py").Desk(length=TICKET_WORDS, work_spread=0.3)
    frame, choices = desk.export(rows, 0), {"without": {}, "with": {"text": "message"}}
    sactfw.fit(desk.read(frame[:WARM_UP_ROWS], text="message"))  # It imports and compiles.

    def seconds(keys: dict[str, str]) -> float:
        return timed(lambda: sactfw.fit(desk.read(frame, **keys)))[1]

    turns = [{name: seconds(keys) for name, keys in choices.items()} for _ in range(rounds)]
    policy, cost = fit_apart(frame, desk.keys | choices["with"], WARM_UP_ROWS, brief)
    row = frame[["message", "tenure"]].head(1).assign(busy=0)
    return {
        **{name: median(turn[name] for turn in turns) for name in choices},
        "characters": float(frame["message"].str.len().mean()),
        "peak_mib": cost["peak_mib"],
        "ms": 1000 * timed(partial(policy.decide, row), DECISIONS)[1],
    }


def cost_jobs(sizes: Sizes) -> Iterator[Job]:
    arguments = {"rows": sizes.rows(LONG_LOG), "rounds": sizes.pick(ROUNDS, 1)}
    yield Job(text_cost, arguments | sizes.brief)


def cost_table(runs: pd.DataFrame) -> str:
    return table(
        {
            "arrivals": f"{run['rows']:,}",
            "characters a text": f"{run['characters']:.0f}",
            "wall seconds without the text": f"{run['without']:.1f}",
            "with it": f"{run['with']:.1f}",
            "ratio": f"{run['with'] / run['without']:.1f}",
            "peak GiB": f"{run['peak_mib'] / 1024:.1f}",
            "ms to decide one row": f"{run['ms']:.1f}",
        }
        for run in runs.to_dict("records")
    )


TEXT = Part(text_jobs, {"text": lambda runs: table_by(runs, "title", text_row)})
GIVEN_EFFECTS = Part(given_jobs, {"given": lambda runs: table_by(runs, "title", given_row)})
SPEED = Part(cost_jobs, {"text_speed": cost_table}, timed=True)
