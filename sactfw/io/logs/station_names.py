"""A station's label becomes a column's name, which nothing else may have."""

from collections.abc import Sequence

from sactfw.core.errors import SactError
from sactfw.io.cells.table import Table
from sactfw.io.cells.text import clean, name_key
from sactfw.io.keys import ROLE_KEYS, Keys, named_columns


def check_station_names(
    table: Table, keys: Keys, stations: Sequence[str], known: Sequence[str], phase: str | None
) -> None:
    """A column of that name is the station's length if log.state or a policy (`known`) says so."""
    lengths = set(map(name_key, [*keys.get("state", ()), *known]))
    named = named_columns(keys, ("covariates", "groups", *ROLE_KEYS))
    roles = {name_key(name): key for name, key in named.items()}
    seen: dict[str, str] = {}
    for station in stations:
        key = name_key(station)
        if seen.setdefault(key, station) != station:
            raise SactError(
                f"The stations '{seen[key]}' and '{station}' in '{keys['station']}' differ only in "
                "spaces or marks, so their columns would have one name. Spell them alike if they "
                "are one station, and rename one if not."
            )
        if phase and key == name_key(phase):
            raise SactError(
                f"The station '{station}' has the name of the column that log.cycle adds. Give it "
                "another label."
            )
        if station in table and (key in roles or key not in lengths):
            column = clean(table.names[table.position(station, "log.station")])
            remedy = (
                f"That is log.{roles[key]}, so rename the column or the station."
                if key in roles
                else "If it is the station's length as each case arrived, name it in log.state. "
                "If not, rename the column or the station."
            )
            raise SactError(
                f"The station '{station}' needs a state column of its name, but the table has "
                f"'{column}' already. {remedy}"
            )
