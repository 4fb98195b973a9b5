"""What `fit` returns, and the folder that it is saved as."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sactfw.api.folder import CARD_FILE, left_by_a_fit
from sactfw.api.summary import plain
from sactfw.core.errors import SactError
from sactfw.core.log import Log
from sactfw.core.sample import Sample
from sactfw.evaluation.results import Assessment
from sactfw.io.atomic import staged_into
from sactfw.io.files.writers import write_table
from sactfw.policy.policy import Policy
from sactfw.policy.storage import strays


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
    _simplify: Callable[[str], "Result"] | None = field(default=None, kw_only=True)

    def simplify(self, kind: str = "scorecard") -> "Result":
        """Turn the rule into one that a person can apply, and that SQL can express.

        It is tuned on the queue, obeys the same rules and limits, and is valued on its own.

        Parameters
        ----------
        kind : {"scorecard", "tree"}, default "scorecard"
            A few lines of points with a cut-off for each band of the queue, or a shallow tree.

        Returns
        -------
        Result
            `summary["simplified"]["gives_up"]` is the gain that it loses against the full rule.
            `save` adds card.html, which prints on one page, and `policy.to_sql` gives its SQL.

        Raises
        ------
        SactError
            If the rule draws at random, or no simple rule meets the limits.

        Examples
        --------
        >>> import sactfw
        >>> result = sactfw.fit(sactfw.simulate("mm1", n=2000), intervals=False)
        >>> result.simplify("scorecard").policy.method
        'scorecard'
        """
        if self._simplify is None:
            raise SactError("simplify needs the fitted models, which a copy lacks. Fit again.")
        return self._simplify(kind)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_simplify": None}

    def save(self, folder: str | Path) -> None:
        """Write the policy, its thresholds, the summary and the report.

        Parameters
        ----------
        folder : str or Path
            It gets policy/, thresholds.csv, summary.json, report.html and figures/, and for a card
            or a tree card.html. If anything fails, none of them is written. An earlier fit's files
            go, and all others stay.

        Examples
        --------
        >>> import sactfw
        >>> sactfw.fit(sactfw.simulate("mm1", n=500), intervals=False).save("run")
        >>> sactfw.load_policy("run/policy").method
        'sact'
        """
        with self._saving(Path(folder)):
            pass

    @contextmanager
    def _saving(self, folder: Path) -> Iterator[Path]:
        """Gives the written files before they take their place, so that more can join them."""
        from sactfw.report.card import card_page
        from sactfw.report.page import write_report  # Matplotlib is slow to import.

        def stale() -> list[Path]:
            return [*left_by_a_fit(folder), *strays(folder / "policy")]

        with staged_into(folder, stale) as stage:
            self.policy.save(stage / "policy")
            write_table(self.policy.thresholds, stage / "thresholds.csv")
            text = json.dumps(plain(self.summary), indent=2, allow_nan=False)
            (stage / "summary.json").write_text(text + "\n", "utf-8")
            write_report(stage, self)
            if "simplified" in self.summary:
                (stage / CARD_FILE).write_text(card_page(self), "utf-8", errors="replace")
            yield stage

    def __repr__(self) -> str:
        parts = [repr(self.policy)]
        if self.assessment is not None:
            worth = self.assessment.worth_of_change
            gain = worth.get("policy", self.assessment.headline)
            over = "log" if self.assessment.practice == "logged" else "proposals"
            name = "gain from the change" if worth else f"gain over the {over}"
            parts.append(
                f"{name} {gain.estimate:.4g} [{gain.low:.4g}, {gain.high:.4g}]"
                + ("" if gain.reliable else " (unreliable)")
            )
        return f"Result({', '.join(parts)}, warnings: {len(self.summary['warnings'])})"
