"""Runs the registered diagnostics, and says which values their warnings undermine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

from sactfw.core.diagnostic import STAGES, Audit, Diagnostic, Finding
from sactfw.core.errors import SactError
from sactfw.core.remarks import Remark, Severity
from sactfw.registry.discovery import component, registry
from sactfw.registry.hooks import PROJECT

Options = Mapping[str, Mapping[str, Any]]
"""By the diagnostic's name."""

STATUSES = ("ok", "note", "warning", "skipped")


@dataclass(frozen=True)
class Findings:
    all: tuple[Finding, ...]
    undermining: tuple[Diagnostic, ...]
    """Those that warned, and whose warning leaves no value to rely on."""
    flaws: tuple[str, ...] = ()
    """As in `Prepared`."""

    @property
    def warnings(self) -> list[Remark]:
        return [Remark(each.text, Severity(each.severity)) for each in self.all if each.severity]

    def reasons(self, logged_alone: bool) -> list[str]:
        """Why a value or gain is unreliable, as sentences."""
        every = "; ".join(d.undermines for d in self.undermining if not d.spares_logged)
        others = "; ".join(d.undermines for d in self.undermining if d.spares_logged)
        reasons = [f"All values and gains are unreliable: {every}."] if every else []
        if others and not logged_alone:
            reasons += [f"All gains are unreliable, and all values but the logged one: {others}."]
        return [*self.flaws, *reasons]


@dataclass(frozen=True)
class Suite:
    """A third party's diagnostic that fails costs a warning, and never the fit."""

    diagnostics: Mapping[str, Diagnostic | Exception]

    @staticmethod
    def of(options: Options | None = None) -> "Suite":
        entries = registry().entries["diagnostic"]
        if not any(entry.provider == PROJECT for entry in entries.values()):
            missing = "The built-in diagnostics are not registered. Install sactfw again."
            raise SactError("\n".join([missing, *registry().problems]))
        for name, given in (options or {}).items():
            if not isinstance(given, Mapping):
                raise SactError(f"diagnostics.{name} must hold options by name, but is {given!r}.")
            component("diagnostic", name, **given)
        built: dict[str, Diagnostic | Exception] = {}
        for name in entries:
            try:
                built[name] = diagnostic = component(
                    "diagnostic", name, **(options or {}).get(name, {})
                )
                STAGES.index(diagnostic.stage)
                diagnostic.warm_up()
            except Exception as error:
                built[name] = error
        return Suite(built)

    def run(self, audit: Audit, stage: str) -> Findings:
        """Runs the diagnostics of `stage` and of the stages before it."""
        findings, undermining = [], []
        for name, diagnostic in self.diagnostics.items():
            try:
                if isinstance(diagnostic, Exception):
                    raise diagnostic
                if STAGES.index(diagnostic.stage) > STAGES.index(stage):
                    continue
                finding = _finding_of(diagnostic, audit)
            except Exception as error:
                findings.append(_failure(name, error))
                continue
            warns, title = finding.status == "warning", diagnostic.title or name
            severity = _severity_of_warning(diagnostic).value if warns else ""
            findings.append(replace(finding, name=name, title=title, severity=severity))
            if warns and diagnostic.undermines:
                undermining.append(diagnostic)
        return Findings(tuple(findings), tuple(undermining), audit.flaws)


def _severity_of_warning(diagnostic: Diagnostic) -> Severity:
    if diagnostic.undermines:
        return Severity.FLAW
    return Severity.DOUBT if diagnostic.bears_on_gain else Severity.ASIDE


def _finding_of(diagnostic: Diagnostic, audit: Audit) -> Finding:
    actions = audit.sample.n_actions
    if actions > (diagnostic.max_actions or actions):
        return Finding.skipped(f"This check handles only {diagnostic.max_actions} actions.")
    finding = diagnostic.check(audit)
    if not isinstance(finding, Finding) or finding.status not in STATUSES:
        raise TypeError(f"check must return a Finding whose status is one of {STATUSES}")
    return (
        finding
        if finding.number is None or isfinite(finding.number)
        else replace(finding, number=None)
    )


def _failure(name: str, error: Exception) -> Finding:
    provider = registry().entries["diagnostic"][name].provider
    if provider == PROJECT or isinstance(error, MemoryError):
        raise error
    # Only the error's type is kept, since its text may quote the log.
    return Finding(
        "warning",
        None,
        f"The diagnostic '{name}' from '{provider}' did not run ({type(error).__name__}).",
        "Repair or uninstall it. sactfw.testing.check_component shows the error in full.",
        name=name,
        title=name,
        severity=Severity.DOUBT.value,
    )
