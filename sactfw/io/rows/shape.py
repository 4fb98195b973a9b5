"""The one way in: a table with a row for each arrival, whatever its rows were."""

from sactfw.io.cells.table import Table
from sactfw.io.keys import Keys
from sactfw.io.rows.activities import from_activities
from sactfw.io.rows.cases import Shaped
from sactfw.io.rows.duplicates import without_duplicates
from sactfw.io.rows.updates import from_updates


def one_row_each(table: Table, keys: Keys) -> Shaped:
    """Columns that the keys name may be absent, as in a file to decide on."""
    if not len(table) or keys.get("case") == []:
        return Shaped.unchanged(table, keys)
    if "case" not in keys:
        return without_duplicates(table, keys)
    return (from_activities if "event" in keys else from_updates)(table, keys)
