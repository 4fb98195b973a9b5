"""Spends a quota over a file. It is apart from `spending`, as a served policy reads no files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from sactfw.core.rule import Rule
from sactfw.core.schema import Schema
from sactfw.io.cells.table import Remarks, quietly
from sactfw.io.files.source import join_pieces
from sactfw.io.keys import check_keys
from sactfw.io.logs.arrivals import Piece
from sactfw.io.logs.encoding import encoded
from sactfw.io.logs.roles import with_defaults
from sactfw.policy.exploring import Exploring
from sactfw.policy.spending import how_counted, used_in_turn


def spent_in_file(
    rule: Rule,
    schema: Schema,
    pieces: Iterator[Piece],
    keys: Mapping[str, Any],
    exploring: Exploring,
    remarks: Remarks,
) -> Iterator[Piece]:
    """Any row may be the earliest of its period, so such a file is held whole."""
    first = next(pieces)
    if schema.quota is None or schema.quota.name not in first.derived:
        yield from chain([first], pieces)
        return
    held, settings = [first, *pieces], with_defaults(schema, check_keys(keys))
    settings["case"] = []  # The reader has made each case one row already.
    own = replace(schema, settings=settings, treatment=settings.get("treatment", schema.treatment))
    is_arrival = np.concatenate([piece.arrivals for piece in held])
    table = quietly(join_pieces(piece.table for piece in held)).take(is_arrival)
    rows, used = encoded(table, own), np.full(len(is_arrival), np.nan)
    used[is_arrival] = used_in_turn(rule, own, table, rows.x, rows.s, exploring)
    remarks.note(how_counted(schema))
    ends = np.cumsum([len(piece.table) for piece in held])
    for piece, part in zip(held, np.split(used, ends[:-1]), strict=True):
        yield replace(piece, derived=piece.derived | {schema.quota.name: part})
