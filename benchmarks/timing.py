"""Time and memory. The release's code imports this too, so it uses nothing of sactfw."""

import re
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import TypeVar

Output = TypeVar("Output")


def timed(
    work: Callable[[], Output], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[Output, float]:
    """The last output, and the median seconds."""
    seconds = []
    for _ in range(repeats):
        started = clock()
        output = work()
        seconds.append(clock() - started)
    return output, median(seconds)


def peak_mib() -> float:
    status = Path("/proc/self/status")
    # On Linux, getrusage starts from the peak of the parent process.
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(found[1]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
