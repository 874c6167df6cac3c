"""What the bridge to R needs, whether each part is there, and the command that fixes it."""

import platform
from dataclasses import dataclass

from simsens_r.errors import SimsensError
from simsens_r.rbridge import installation, session
from simsens_r.rbridge.installation import MissingError

_PURPOSES = {
    "optmatch": "matching with the optmatch engine",
    "sensitivityfull": "a published check of a matched study's bounds",
    "senstrat": "a published check of a stratified study's bounds",
    "survival": "a published check of a censored outcome",
    "DOS2": "comparing the signed rank test with R",
}


@dataclass(frozen=True)
class Finding:
    """One part. `fix` is a command, and is empty where there is nothing to run."""

    name: str
    ok: bool
    detail: str
    fix: str = ""


def diagnose() -> list[Finding]:
    """Look for R and rpy2, start them, and load each R package. A missing part is a finding, not an error."""
    findings = [Finding("Python", True, platform.python_version())]
    for name, find in (("R", installation.r_home), ("rpy2", installation.rpy2_version)):
        try:
            findings.append(Finding(name, True, find()))
        except MissingError as error:
            findings.append(Finding(name, False, error.cause, error.fix))
    if not all(finding.ok for finding in findings):
        return findings + _unexamined()
    python, r, rpy2 = findings
    try:
        states = session.package_states(_PURPOSES)
    except MissingError as error:
        return [python, r, Finding("rpy2", False, error.cause, error.fix), *_unexamined()]
    except SimsensError as error:
        return [python, Finding("R", False, str(error), installation.install_r()), rpy2, *_unexamined()]
    findings = [python, Finding("R", True, f"{states['R'][0]}, in {r.detail}"), rpy2]
    for name, purpose in _PURPOSES.items():
        version, why = states[name]
        if version is None:
            cause = "Not installed." if why is None else f"Does not load ({why})."
            findings.append(Finding(name, False, f"{cause} Needed for {purpose}.", _install(name)))
        else:
            findings.append(Finding(name, True, version))
    return findings


def _install(name: str) -> str:
    return f"{installation.install_packages([name])} in R"


def _unexamined() -> list[Finding]:
    return [
        Finding(name, False, f"Not examined, since R did not start. Needed for {purpose}.")
        for name, purpose in _PURPOSES.items()
    ]
