"""What one check found."""

from collections.abc import Iterable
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


@dataclass(frozen=True)
class Check:
    name: str
    title: str

    def ok(self, number: float, finding: str) -> Diagnostic:
        return Diagnostic(self.name, self.title, OK, float(number), finding)

    def note(self, number: float | None, finding: str, remedy: str = "") -> Diagnostic:
        return Diagnostic(self.name, self.title, NOTE, number, finding, remedy)

    def warning(self, number: float, finding: str, remedy: str) -> Diagnostic:
        return Diagnostic(self.name, self.title, WARNING, float(number), finding, remedy)

    def skipped(self, why: str) -> Diagnostic:
        return Diagnostic(self.name, self.title, SKIPPED, None, why)


def warnings_of(diagnostics: Iterable[Diagnostic]) -> list[str]:
    return [found.text for found in diagnostics if found.status == WARNING]
