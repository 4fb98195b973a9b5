"""Warnings that carry how much they matter."""

from enum import Enum


class Severity(Enum):
    NOTE = "note"
    """It cannot change a conclusion. The summary has it among its notes on reading."""
    ASIDE = "aside"
    """It is about how good the rule is, and leaves the value and the verdict alone."""
    DOUBT = "doubt"
    """It could change the conclusion, so the verdict is not green."""
    FLAW = "flaw"
    """The gain cannot be relied on."""


class Remark(str):
    """A warning's text with its severity. It is text, since callers get warnings as such."""

    severity: Severity

    def __new__(cls, text: str, severity: Severity = Severity.DOUBT) -> "Remark":
        remark = super().__new__(cls, text)
        remark.severity = severity
        return remark


def severity_of(warning: str) -> Severity:
    """Plain text, as from a plugin, is a doubt."""
    return warning.severity if isinstance(warning, Remark) else Severity.DOUBT


def note(text: str) -> Remark:
    return Remark(text, Severity.NOTE)


def flaw(text: str) -> Remark:
    return Remark(text, Severity.FLAW)


def does_nothing(key: str, reason: str) -> Remark:
    """Of an option that the user set, and that could not change the rule."""
    return Remark(f"{key} had no effect, as {reason}. Leave it out.", Severity.ASIDE)
