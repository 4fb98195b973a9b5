"""Wall time of the default fit against the paper's recipe on EconML, in one run.

python benchmarks/speed.py
"""

import os
import time
from statistics import median

import pandas as pd
import plain_paper

import sactfw


def seconds(job, repeats):
    def once():
        started = time.perf_counter()
        job()
        return time.perf_counter() - started

    return median(once() for _ in range(repeats))


def main():
    os.environ["OMP_NUM_THREADS"] = "2"
    log = sactfw.simulate("emergency", n=10_000, seed=0)
    frame = pd.concat([log.covariates, log.state], axis=1).assign(w=log.action, y=log.outcome)
    policy, row = sactfw.fit(log).policy, frame.head(1)
    peer = min(seconds(lambda j=jobs: plain_paper.thresholds(frame, j), 1) for jobs in (1, 2))
    print("\n| job | seconds | times faster |\n| --- | --- | --- |")
    print(f"| the paper's recipe on EconML, at its faster thread count | {peer:.1f} | 1 |")
    for intervals in (False, True):
        own = seconds(lambda i=intervals: sactfw.fit(log, intervals=i), 5)
        print(f"| `sactfw.fit(log, intervals={intervals})` | {own:.2f} | {peer / own:.0f} |")
    print(f"\nDeciding one row takes {1000 * seconds(lambda: policy.decide(row), 500):.2f} ms.")


if __name__ == "__main__":
    main()
