"""The one way in: a table with a row for each arrival, whatever its rows were."""

from sactfw.io.cells.table import Table
from sactfw.io.keys import Keys
from sactfw.io.rows.activities import from_activities
from sactfw.io.rows.cases import Shaped
from sactfw.io.rows.duplicates import without_duplicates
from sactfw.io.rows.stays import from_stays
from sactfw.io.rows.updates import from_updates


def one_row_each(table: Table, keys: Keys, to_decide: bool = False) -> Shaped:
    """A table `to_decide` on may lack columns and activities that the keys name."""
    if not len(table) or keys.get("case") == []:
        return Shaped.unchanged(table, keys)
    if "station" in keys:
        return from_stays(table, keys, to_decide)
    if "case" not in keys:
        return without_duplicates(table, keys)
    return from_activities(table, keys, to_decide) if "event" in keys else from_updates(table, keys)
