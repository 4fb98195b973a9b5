"""From the settings and metrics of tracked runs to the frame that `table` describes."""

from pathlib import Path

import pandas as pd

MEASURES = ["value", "optimal", "regret", "fit_seconds", "fit_cpu_seconds"]
PARTS = ["learner", "kernel", "solver", "work", "engine", "featurizer"]
CHANGES = ["servers", "capacity", "demand", "budget"]
_TRACKED_ONLY_IF_NAMED = {"work": "auto", "engine": "auto", "featurizer": "words"}


def label_runs(tracked: pd.DataFrame) -> pd.DataFrame:
    """Runs that differ in more than size and seed get different names, so none are pooled."""
    needed = [*MEASURES, *PARTS, "system", "objective", "log.path", "horizon", "n", "rows"]
    runs = tracked.reindex(columns=list(dict.fromkeys([*tracked.columns, *needed])))
    for part, usual in _TRACKED_ONLY_IF_NAMED.items():
        runs[part] = runs[part].astype(object).fillna(usual)
    source = runs["system"].astype(object).fillna(_file_names(runs["log.path"].dropna()))
    settings = [key for key in runs if key.startswith("log.") and key != "log.path"]
    system = source + _differences(runs, [source], ["objective", *_options(runs, "system")])
    system += _differences(runs, [system], settings) + _changes(runs)
    within = [system, runs["method"]]
    method = runs["method"] + _differences(runs, within, _options(runs, "method"))
    asked = [key for key in runs if key.partition(".")[0] in ("rules", "simplify")]
    method += _differences(runs, within, asked)
    for part in PARTS:
        method += _differences(runs, within, [part])
        method += _differences(runs, [*within, runs[part]], _options(runs, part))
    size = runs["horizon"].astype(float).fillna(runs["n"].astype(float)).fillna(runs["rows"])
    counted = runs["horizon"].notna().map({True: "horizon", False: "arrivals"})
    mixed = counted.groupby(system).transform("nunique") > 1
    labelled = pd.DataFrame(
        {
            "system": system.where(~mixed, system + " by " + counted),
            "method": method,
            "size": size,
            "size_name": counted,
            "seed": runs["seed"].astype(int),
        }
    ).join(runs[[*MEASURES, "run_id"]])
    # A job that was run twice is one replication, not two.
    labelled = labelled.drop_duplicates(["system", "method", "size", "seed"])
    return labelled.sort_values(["system", "method", "size", "seed"], ignore_index=True)


def _changes(runs: pd.DataFrame) -> pd.Series:
    """A what-if is of another service than its log's, also where it is the only run."""
    text = pd.Series("", index=runs.index, dtype=object)
    for key in (key for key in runs if key.partition(".")[0] in CHANGES):
        text += (f" {key}=" + runs[key].astype(object)).fillna("")
    return (" what_if" + text).where(text != "", "")


def _file_names(paths: pd.Series) -> pd.Series:
    """Each file's name, with as many of its folders as tell it from the others."""
    # A sweep stores its path in full, and a single run as it was typed.
    known = set(paths)
    paths = paths.map(lambda path: full if (full := str(Path(path).absolute())) in known else path)
    parts = {path: Path(path).parts for path in paths.unique()}

    def name(path: str) -> str:
        pieces, kept = parts[path], 1
        while any(other != pieces and other[-kept:] == pieces[-kept:] for other in parts.values()):
            kept += 1
        return str(Path(*pieces[-kept:]))

    return paths.map({path: name(path) for path in parts})


def _options(runs: pd.DataFrame, group: str) -> list[str]:
    return [key for key in runs if key.startswith(f"{group}.")]


def _differences(runs: pd.DataFrame, within: list[pd.Series], keys: list[str]) -> pd.Series:
    """For each run, " key=value" for each of `keys` that varies among the runs like it."""
    text = pd.Series("", index=runs.index, dtype=object)
    for key in keys:
        values = runs[key].astype(object).fillna("null")
        varies = values.groupby(within, dropna=False).transform("nunique") > 1
        text += (f" {key}=" + values).where(varies, "")
    return text
