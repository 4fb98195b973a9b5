"""`read_log`: from a user's file or frame to a Log."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from sactfw.data.log import Log
from sactfw.data.schema import Column, Cycle, Schema
from sactfw.reading.settings import LogSettings


def read_log(source: Any = None, **keys: Any) -> Log:
    """Read a path or a frame. The keys are the fields of `LogSettings`."""
    s = LogSettings(**keys)
    frame = s.path if source is None else source
    if not isinstance(frame, pd.DataFrame):
        frame = (pd.read_parquet if str(frame).endswith(".parquet") else pd.read_csv)(frame)
    order = [name for name in (s.trajectory, s.time) if name]
    frame = frame.sort_values(order, kind="stable").reset_index(drop=True)
    state = list(s.state or dict.fromkeys(queue for queue in s.joins or () if queue))
    chances = [s.propensity] if isinstance(s.propensity, str) else list(s.propensity or ())
    cycle = Cycle("phase", s.time, float(s.cycle), s.phases or 6) if s.cycle else None
    if cycle:
        frame["phase"] = (frame[s.time] % cycle.period * cycle.phases // cycle.period).astype(int)
        state += [] if "phase" in state else ["phase"]
    taken = {s.treatment, s.outcome, s.departure, *order, *state, *chances}
    covariates = [c for c in frame if c not in taken] if s.covariates is None else s.covariates
    actions = list(s.actions or sorted(frame[s.treatment].unique().tolist()))

    def column(name: str) -> Column:
        if pd.api.types.is_numeric_dtype(frame[name]):
            return Column(name)
        return Column(name, tuple(sorted(frame[name].dropna().unique())))

    propensity = frame[chances].to_numpy(float) if chances else None
    if propensity is not None and len(chances) < len(actions):
        propensity = np.column_stack([1 - propensity.sum(axis=1), propensity])
    schema = Schema(
        s.treatment,
        s.outcome,
        tuple(actions),
        tuple(map(column, covariates)),
        tuple(map(column, state)),
        s.joins and tuple(s.joins),
        s.capacity and (*s.capacity, *[None] * (len(state) - len(s.capacity))),
        s.minimize,
        s.time_unit,
        cycle,
        {key: value for key, value in asdict(s).items() if value is not None and key != "path"},
    )
    return Log(
        schema,
        frame[list(covariates)],
        frame[state],
        pd.Index(actions).get_indexer(frame[s.treatment]),
        frame[s.outcome].to_numpy(float),
        frame[s.time].to_numpy(float) if s.time else None,
        pd.factorize(frame[s.trajectory])[0] if s.trajectory else None,
        propensity,
    )
