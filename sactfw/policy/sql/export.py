"""`task=export`: a policy's query and its test rows, written together or not at all."""

from dataclasses import dataclass
from pathlib import Path

from sactfw.io.atomic import staged_into
from sactfw.io.files.writers import write_table
from sactfw.policy.policy import Policy
from sactfw.policy.sql.examples import example_rows
from sactfw.policy.sql.program import Program
from sactfw.policy.sql.times import time_behind


@dataclass(frozen=True)
class Exported:
    reads: list[str]
    """The columns that the table must have."""
    adds: str
    test_file: Path
    test_rows: int
    expected: str
    """The test rows' column of decisions."""


def export(policy: Policy, out: Path, table: str, dialect: str, column: str | None) -> Exported:
    query = policy.to_sql(table, dialect, column=column)
    program = Program.of(policy.rule, policy.schema, policy.method)
    rows, test_file = example_rows(policy, program), out.with_name(f"{out.stem}_test_rows.csv")
    with staged_into(out.parent, called=out) as stage:
        (stage / out.name).write_bytes(f"{query};\n".encode())
        write_table(rows, stage / test_file.name)
    names = (program.columns[at].name for at in program.features)
    reads = [read for name in names for read in time_behind(policy.schema, name) or [name]]
    return Exported(reads, column or program.decision_name, test_file, len(rows), rows.columns[-1])
