"""What `fit` returns, and the folder that it is saved as."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sactfw.api.summary import plain
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.evaluation.results import Assessment
from sactfw.io.atomic import staged_into
from sactfw.io.files.writers import write_table
from sactfw.policy.policy import Policy


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `fit` returns."""

    policy: Policy
    summary: dict[str, Any]
    """summary.json, as a dict."""
    log: Log
    sample: Sample
    """The log as the method saw it."""
    assessment: Assessment | None
    """None with `intervals=False`."""

    def save(self, folder: str | Path) -> None:
        """Write the policy, its thresholds, the summary and the report.

        Parameters
        ----------
        folder : str or Path
            It gets policy/, thresholds.csv, summary.json, report.html and figures/. If anything
            fails, none of them is written.

        Examples
        --------
        >>> import sactfw
        >>> sactfw.fit(sactfw.simulate("mm1", n=500), intervals=False).save("run")
        >>> sactfw.load_policy("run/policy").method
        'sact'
        """
        from sactfw.report.page import write_report  # Matplotlib is slow to import.

        with staged_into(Path(folder)) as stage:
            self.policy.save(stage / "policy")
            write_table(self.policy.thresholds, stage / "thresholds.csv")
            text = json.dumps(plain(self.summary), indent=2, allow_nan=False)
            (stage / "summary.json").write_text(text + "\n", "utf-8")
            write_report(stage, self)

    def __repr__(self) -> str:
        parts = [repr(self.policy)]
        if self.assessment is not None:
            gain = self.assessment.headline
            over = "log" if self.assessment.practice == "logged" else "proposals"
            parts.append(
                f"gain over the {over} {gain.estimate:.4g} [{gain.low:.4g}, {gain.high:.4g}]"
                + ("" if gain.reliable else " (unreliable)")
            )
        return f"Result({', '.join(parts)}, warnings: {len(self.summary['warnings'])})"
