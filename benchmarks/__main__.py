"""Measure the figures of docs/method/benchmarks.md, part by part.

A part's results are replaced once it has been measured in full at the present commit. Other parts
are left alone, and a run that was stopped goes on where it was.
"""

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
from benchmarks.router import ROUTING_FILES, WHERE_TO_GET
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
        help="the parts to run, by default all. After status, shows each part's commit and "
        "what remains to do at the present one. page rewrites the page's tables "
        "and figures from the results",
    )
    add("--before", type=Path, metavar="FOLDER", help=f"a checkout of {RELEASE}, for replay_fit")
    add("--calls", type=Path, metavar="FILE", help="the bank's calls, as CSV")
    add("--routing", type=Path, metavar="FOLDER", help="the questions and request times")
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
    for name in ROUTING_FILES if asked.routing else ():
        if not (asked.routing / name).is_file():
            parser.error(f"--routing: there is no {name} in {asked.routing}. {WHERE_TO_GET}")
    return asked


def show_status(parts: dict[str, Part], store: Store, sizes: Sizes) -> None:
    print(f"'commit' is that of the part's tables. Jobs are counted for {store.stamp.setting}.")
    print(f"{'part':<21}{'commit':<8}{'done':>6}{'to do':>7}")
    remarks = []
    for name, part in parts.items():
        jobs = list(part.jobs(sizes))
        measured, left = store.complete(name, jobs), store.missing(jobs)
        commit = measured.stamp.commit[:7] if measured else "none"
        needs = sorted({f"needs --{need}" for job in left for need in job.needs})
        notes = ", ".join(["runs alone"] * part.timed + needs)
        print(f"{name:<21}{commit:<8}{len(jobs) - len(left):>6}{len(left):>7}  {notes}".rstrip())
        if measured and (remark := part.remark(measured.frame(jobs))):
            remarks.append(f"\n{name} at {commit}: {remark}")
    for remark in remarks:
        print(remark)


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
    paths = {"before": asked.before, "calls": asked.calls, "routing": asked.routing}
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
        store = Store(asked.results, Stamp.here())
        if asked.verb == "page":
            update_page(PAGE, store, Sizes())
        else:
            show_status(parts, store, Sizes())
    except Refusal as refusal:
        print(refusal, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
