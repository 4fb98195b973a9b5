"""Rewrites the marked regions of the page, and its figures, from the results."""

import re
from collections.abc import Mapping
from pathlib import Path
from statistics import mode

import pandas as pd

from benchmarks.part import Part, Sizes
from benchmarks.stamp import ROOT, Refusal, Stamp
from benchmarks.store import Store

PAGE = ROOT / "docs" / "method" / "benchmarks.md"
REGION = re.compile(r"(<!-- generated: (\S+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
NOT_MEASURED = "This has not been measured yet."


def page_text(text: str, parts: Mapping[str, Part], store: Store, sizes: Sizes) -> str:
    """Each region ends with its part's stamp. A part that lacks results keeps its text."""
    shown = {found[2]: found[3].strip() for found in REGION.finditer(text)}
    regions = {region for part in parts.values() for region in part.regions}
    if odd := sorted({"machine", *regions} ^ set(shown)):
        raise Refusal(f"The page and the parts must have the same regions: {', '.join(odd)}.")
    complete = _complete(parts, store, sizes)
    new = {region: NOT_MEASURED for region in regions if not shown[region]}
    kept = regions - {region for name in complete for region in parts[name].regions}
    # A table that is kept may rest on the line about the machine, which must then stay too.
    if complete and all(shown[region] in ("", NOT_MEASURED) for region in kept):
        new["machine"] = mode(_machine_line(stamp) for stamp, _ in complete.values())
    for name, (stamp, runs) in complete.items():
        usual = _machine_line(stamp) == new.get("machine", shown["machine"])
        machine = "" if usual else f", on {stamp.machine}"
        line = f"*Part `{name}`, measured at commit {stamp.commit[:7]}{machine}.*"
        new |= {region: f"{show(runs)}\n\n{line}" for region, show in parts[name].regions.items()}
    return REGION.sub(lambda m: f"{m[1]}\n{new[m[2]]}\n\n{m[4]}" if m[2] in new else m[0], text)


def write_page(page: Path, parts: Mapping[str, Part], store: Store, sizes: Sizes) -> list[str]:
    """Gives the parts that were left as they were."""
    page.write_text(page_text(page.read_text("utf-8"), parts, store, sizes), "utf-8")
    complete, figures = _complete(parts, store, sizes), page.parents[1] / "figures"
    figures.mkdir(exist_ok=True)
    for name, (_, runs) in complete.items():
        for figure, png in parts[name].figures(runs).items():
            (figures / f"{figure}.png").write_bytes(png)
    return [name for name in parts if name not in complete]


def _complete(
    parts: Mapping[str, Part], store: Store, sizes: Sizes
) -> dict[str, tuple[Stamp, pd.DataFrame]]:
    """Only whole parts are shown: the logs on which a method failed may be its hardest."""
    jobs_of = {name: list(part.jobs(sizes)) for name, part in parts.items()}
    return {
        name: (measured.stamp, measured.frame(jobs))
        for name, jobs in jobs_of.items()
        if (measured := store.complete(name, jobs))
    }


def _machine_line(stamp: Stamp) -> str:
    return f"Unless a table names another machine, it was measured on {stamp.machine}."
