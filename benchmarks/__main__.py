"""Measure the figures of docs/method/benchmarks.md. A run goes on where the last one stopped."""

import argparse
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import mkdtemp

from benchmarks.page import PAGE, write_page
from benchmarks.part import Part, Sizes
from benchmarks.parts import PARTS
from benchmarks.runner import Runner
from benchmarks.stamp import RELEASE, Refusal, Stamp, check_committed, check_release
from benchmarks.store import RESULTS, Store


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, epilog=f"Parts: {', '.join(PARTS)}."
    )
    add = parser.add_argument
    add(
        "parts",
        nargs="*",
        metavar="[status | page] PART",
        help="the parts to run, by default all. After status, shows what is done and what "
        "remains. page rewrites the page's tables and figures from the results",
    )
    add("--before", type=Path, metavar="FOLDER", help=f"a checkout of the release, {RELEASE}")
    add("--calls", type=Path, metavar="FILE", help="the bank's calls, as CSV")
    add("--workers", type=int, default=os.cpu_count(), help="default: one for each core")
    add("--minutes", type=float, default=float("inf"), help="start no job after this long")
    add("--results", type=Path, default=RESULTS, metavar="FOLDER", help="where results are kept")
    add("--smoke", action="store_true", help="tiny sizes, and a page, in a temporary folder")
    asked = parser.parse_args(words)
    asked.verb = asked.parts.pop(0) if asked.parts[:1] in (["status"], ["page"]) else "run"
    if unknown := [name for name in asked.parts if name not in PARTS]:
        parser.error(f"there is no part '{unknown[0]}'. Choose from: {', '.join(PARTS)}")
    if asked.verb == "page" and asked.parts:
        parser.error("page takes no parts: it writes all that have results")
    if asked.smoke and (asked.verb != "run" or asked.results != RESULTS):
        parser.error("--smoke does not go with status, page or --results")
    if asked.workers < 1:
        parser.error("--workers must be at least 1")
    if asked.calls and not asked.calls.is_file():
        parser.error(f"--calls: there is no file {asked.calls}")
    return asked


def show_status(parts: dict[str, Part], store: Store, sizes: Sizes) -> None:
    print(f"{'part':<14}{'done':>6}{'to do':>7}")
    for name, part in parts.items():
        jobs = list(part.jobs(sizes))
        left = [job for job in jobs if job not in store]
        needs = sorted({f"--{need}" for job in left for need in job.needs})
        remarks = ["runs alone"] * part.timed + [f"needs {need}" for need in needs]
        print(f"{name:<14}{len(jobs) - len(left):>6}{len(left):>7}  {', '.join(remarks)}".rstrip())


def update_page(page: Path, store: Store, sizes: Sizes) -> None:
    untouched = write_page(page, PARTS, store, sizes)
    if untouched:
        print(f"Left as they were, for want of results: {', '.join(untouched)}")
    print(f"The page is {page}")


def run(asked: argparse.Namespace, parts: dict[str, Part]) -> int:
    sizes, stamp = Sizes(asked.smoke), Stamp.here()

    def check_product() -> None:
        if not asked.smoke:
            check_committed(stamp.commit)

    check_product()
    if asked.before:
        check_release(asked.before)
    folder = Path(mkdtemp(prefix="sactfw-smoke-")) if asked.smoke else asked.results
    paths = {"before": asked.before, "calls": asked.calls}
    inputs = {name: str(path.resolve()) for name, path in paths.items() if path}
    with Store.writing(folder, stamp) as store:
        runner = Runner(store, inputs, asked.workers, asked.minutes, check_product)
        failed = runner.run(parts, sizes)
    show_status(parts, store, sizes)
    if asked.smoke:
        page = folder / "method" / PAGE.name
        page.parent.mkdir()
        update_page(Path(shutil.copy(PAGE, page)), store, sizes)
    for job in failed:
        print(f"Failed: {job}", file=sys.stderr)
    return 1 if failed else 0


def main(words: Sequence[str] | None = None) -> int:
    asked = parse(words)
    parts = {name: part for name, part in PARTS.items() if name in (asked.parts or PARTS)}
    try:
        if asked.verb == "run":
            return run(asked, parts)
        if asked.verb == "page":
            update_page(PAGE, Store(asked.results), Sizes())
        else:
            store = Store(asked.results)
            show_status(parts, store, Sizes())
            if mismatch := store.mismatch(Stamp.here()):
                print(mismatch)
    except Refusal as refusal:
        print(refusal, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
