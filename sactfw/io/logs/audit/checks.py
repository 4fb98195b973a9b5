"""The audit of a finished log."""

from sactfw.io.logs.audit.clocks import question_clocks, question_strays
from sactfw.io.logs.audit.delays import question_late_treatment
from sactfw.io.logs.audit.leaks import question_leaks
from sactfw.io.logs.audit.paths import question_paths
from sactfw.io.logs.audit.pooling import question_pooling
from sactfw.io.logs.audit.record import Record
from sactfw.io.logs.audit.sampling import question_sampling
from sactfw.io.logs.audit.stays import question_growth
from sactfw.io.logs.audit.zones import question_floor


def audit(record: Record) -> None:
    """Adds to the table's remarks, and takes out default covariates that came after the fact."""
    question_strays(record)
    question_clocks(record)
    question_growth(record)
    question_floor(record)
    question_late_treatment(record)
    question_leaks(record)
    question_paths(record)
    if not question_pooling(record):  # Pooled queues jump too, with no row missing.
        question_sampling(record)
