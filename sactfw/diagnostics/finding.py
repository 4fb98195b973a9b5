"""What one check found."""

from dataclasses import dataclass

OK, NOTE, WARNING, SKIPPED = "ok", "note", "warning", "skipped"


@dataclass(frozen=True)
class Diagnostic:
    name: str
    """A fixed key, such as "overlap"."""
    title: str
    """The question that the check asks."""
    status: str
    """"ok", "warning", "note" (worth knowing, but no fault) or "skipped" (the log cannot say)."""
    number: float | None
    """The figure that `finding` quotes."""
    finding: str
    remedy: str = ""
    """Empty where there is nothing to do."""

    @property
    def text(self) -> str:
        return f"{self.finding} {self.remedy}".strip()
