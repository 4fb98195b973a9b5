from dataclasses import dataclass

import numpy as np

from sactfw.plugin import Audit, Diagnostic, Finding


@dataclass
class MissingCovariates(Diagnostic):
    """The largest share of rows in which one covariate is missing."""

    title = "Were the covariates filled in?"
    stage = "sample"
    most: float = 0.5
    """The share above which it warns."""

    def check(self, audit: Audit) -> Finding:
        if not audit.schema.covariates:
            return Finding.skipped("The log has no covariates.")
        shares = np.isnan(audit.sample.x).mean(axis=0)
        name = audit.schema.covariate_names[shares.argmax()]
        text = f"'{name}' is missing most often, in {shares.max():.0%} of the rows."
        if shares.max() > self.most:
            return Finding.warning(shares.max(), text, "Check the export, or add it to log.ignore.")
        return Finding.ok(shares.max(), text)
