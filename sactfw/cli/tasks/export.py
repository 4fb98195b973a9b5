"""`task=export`: a score card or a tree as SQL, with rows to test it on."""

from sactfw.cli import console
from sactfw.cli.config import Config
from sactfw.cli.inputs import saved_policy
from sactfw.cli.places import place
from sactfw.cli.tasks import Closing, Progress
from sactfw.core.errors import SactError
from sactfw.policy.sql.export import export


def run(config: Config, progress: Progress) -> Closing:
    policy, out = saved_policy(config), place(config, ".sql")
    if out.suffix.lower() != ".sql":
        raise SactError(f"out='{out}' must be a file that ends in .sql, such as out=rule.sql.")
    table, dialect = config.table or "arrivals", config.dialect or "sqlite"
    progress("Writing the query and its test rows")
    exported = export(policy, out, table, dialect, config.column)

    def show() -> None:
        query = f"One SELECT for {dialect}: the rows of '{table}', with '{exported.adds}' added."
        console.section("Query", [query])
        console.section("Reads", [console.listed(exported.reads)] if exported.reads else [])
        test = (
            f"Run it on the {exported.test_rows} made-up rows beside it. Each must get its "
            f"'{exported.expected}'."
        )
        console.section("Test", [test])
        console.section("Output", [str(out), str(exported.test_file)], wrap=False)

    return Closing(str(out), show)
