"""Rewrites the marked regions of the page, and its figures, from the results."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from benchmarks.part import Part, Sizes
from benchmarks.stamp import ROOT, Refusal, Stamp
from benchmarks.store import Store

PAGE = ROOT / "docs" / "method" / "benchmarks.md"
REGION = re.compile(r"(<!-- generated: (\S+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def page_text(text: str, parts: Mapping[str, Part], store: Store, sizes: Sizes) -> str:
    """A part that lacks any result keeps the text that it has."""
    shown = {found[2]: found[3].strip() for found in REGION.finditer(text)}
    known = {"stamp", *(region for part in parts.values() for region in part.regions)}
    if odd := sorted(known ^ set(shown)):
        raise Refusal(f"The page and the parts must have the same regions: {', '.join(odd)}.")
    finished = _finished(parts, store, sizes)
    if not finished or store.stamp is None:
        return text
    older = [
        name
        for name, part in parts.items()
        if name not in finished and any(shown[region] for region in part.regions)
    ]
    new = {"stamp": _stamp_line(store.stamp, older)}
    for name, runs in finished.items():
        new |= {region: show(runs) for region, show in parts[name].regions.items()}
    return REGION.sub(lambda m: f"{m[1]}\n{new[m[2]]}\n\n{m[4]}" if m[2] in new else m[0], text)


def write_page(page: Path, parts: Mapping[str, Part], store: Store, sizes: Sizes) -> list[str]:
    """Gives the parts that were left as they were."""
    page.write_text(page_text(page.read_text("utf-8"), parts, store, sizes), "utf-8")
    finished, figures = _finished(parts, store, sizes), page.parents[1] / "figures"
    figures.mkdir(exist_ok=True)
    for name, runs in finished.items():
        for figure, png in parts[name].figures(runs).items():
            (figures / f"{figure}.png").write_bytes(png)
    return [name for name in parts if name not in finished]


def _finished(parts: Mapping[str, Part], store: Store, sizes: Sizes) -> dict[str, pd.DataFrame]:
    """Only whole parts are shown: the logs on which a method failed may be its hardest."""
    jobs = {name: list(part.jobs(sizes)) for name, part in parts.items()}
    return {name: store.frame(own) for name, own in jobs.items() if all(j in store for j in own)}


def _stamp_line(stamp: Stamp, older: list[str]) -> str:
    line = (
        f"Measured at commit {stamp.commit[:7]}, on {stamp.cores} cores of {stamp.cpu} with "
        f"{stamp.memory_gib} GiB of memory and Python {stamp.python}."
    )
    names = ", ".join(f"`{name}`" for name in older)
    return f"{line} These parts show an earlier run: {names}." if older else line
