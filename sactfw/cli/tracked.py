"""A task's run in MLflow."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sactfw.cli import console
from sactfw.cli.config import Config, for_tracking, settings_of
from sactfw.cli.places import run_name
from sactfw.cli.tasks import Progress
from sactfw.tracking.history import SWEEP_TAG
from sactfw.tracking.run import Run
from sactfw.tracking.store import Store


@contextmanager
def tracked_run(config: Config, progress: Progress, tags: Mapping[str, str]) -> Iterator[Run]:
    tracked, tracking = Run(console.warn), config.tracking
    try:
        if tracking.enabled:
            progress("Opening the tracking store")
            tags = {**tags, **({SWEEP_TAG: tracking.sweep} if tracking.sweep else {})}
            tracked.start(Store.at(tracking.uri), tracking.experiment, run_name(config, {}), tags)
        tracked.describe(settings_of(for_tracking(config)))
        yield tracked
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) and tracked.id:
            error.add_note("The run in MLflow is unfinished.")
        tracked.fail(error)
        raise
    finally:
        tracked.close()


def show_where(tracked: Run) -> None:
    if tracked.client and tracked.store:
        console.section("MLflow UI", tracked.store.how_to_view(tracked.experiment_id), wrap=False)
