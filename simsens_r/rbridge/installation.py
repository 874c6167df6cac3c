"""Where R and rpy2 are, found without starting either, and the commands that install them."""

import contextlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from simsens_r.errors import RUnavailableError

# rpy2 3.6 calls functions that R has had since 4.5. rpy2 3.5 does not work on Windows.
_R_FOR_NEW_RPY2 = (4, 5)
_NEW_RPY2, _OLD_RPY2 = "rpy2>=3.6", "rpy2>=3.5.17,<3.6"
_MACOS_HOME = "/Library/Frameworks/R.framework/Resources"
_INSTALL_R = {"darwin": "brew install r", "win32": "winget install RProject.R"}


def install_r() -> str:
    """The command that installs R here, with the headers that rpy2 is built against."""
    return _INSTALL_R.get(sys.platform, "sudo apt-get install r-base-dev")


def install_packages(names: Iterable[str]) -> str:
    """The R command that installs the named packages."""
    quoted = [f'"{name}"' for name in names]
    return f"install.packages({quoted[0] if len(quoted) == 1 else 'c(' + ', '.join(quoted) + ')'})"


class MissingError(RUnavailableError):
    """An `RUnavailableError` that keeps its cause and its fix apart, for `doctor`."""

    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.cause, self.fix = cause, fix

    def __str__(self) -> str:
        return f"{self.cause} To fix it, run: {self.fix}"


def _holds_r(home: str) -> bool:
    return (Path(home) / "library" / "base").is_dir()


def _usual_homes() -> list[str]:
    """Where R's own installers put it, which on Windows is not on the PATH."""
    homes = [_MACOS_HOME] if sys.platform == "darwin" else []
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with contextlib.suppress(OSError), winreg.OpenKey(root, r"Software\R-core\R") as key:
                homes.append(winreg.QueryValueEx(key, "InstallPath")[0])
    return homes


def r_home() -> str:
    """R's home folder: R_HOME if that is set, or else that of the R on the PATH, or else the usual place."""
    home = os.environ.get("R_HOME")
    if home:
        if _holds_r(home):
            return home
        unset = "Remove-Item Env:R_HOME" if sys.platform == "win32" else "unset R_HOME"
        raise MissingError(f"R_HOME is {home!r}, and no R is installed there.", unset)
    program = shutil.which("R")
    if program is None:
        if home := next(filter(_holds_r, _usual_homes()), None):
            return home
        raise MissingError(
            "R is not installed, or is not on the PATH (R_HOME can name its folder).", install_r()
        )
    try:
        answer = subprocess.run(
            [program, "RHOME"], stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=True
        )
    except (OSError, subprocess.SubprocessError) as error:
        raise MissingError(f"R does not run: {error}", install_r()) from None
    home = os.fsdecode(answer.stdout).strip()
    if not _holds_r(home):
        raise MissingError(f"{program} gives {home!r} as its home, and no R is installed there.", install_r())
    return home


def _r_is_old() -> bool:
    """Whether the installed R is known to be too old for rpy2 3.6."""
    try:
        description = (Path(r_home()) / "library" / "base" / "DESCRIPTION").read_text(encoding="latin-1")
    except (MissingError, OSError):
        return False
    version = re.search(r"^Version: (\d+)\.(\d+)", description, re.MULTILINE)
    return version is not None and tuple(map(int, version.groups())) < _R_FOR_NEW_RPY2


def rpy2_requirement() -> str:
    """The rpy2 that fits this platform and its R, as pip takes it."""
    return _OLD_RPY2 if _r_is_old() and sys.platform != "win32" else _NEW_RPY2


def install_rpy2(*, again: bool = False) -> str:
    """The commands that install the right rpy2. `;` joins them, since Windows PowerShell has no `&&`."""
    commands = [install_r()] if _r_is_old() and sys.platform == "win32" else []
    if again:
        # rpy2 3.6 comes in three parts, and the two that a plain downgrade leaves behind would shadow 3.5.
        commands.append("python -m pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects")
    return "; ".join([*commands, f'python -m pip install "{rpy2_requirement()}"{" --no-cache-dir" * again}'])


def rpy2_version() -> str:
    """The version of the installed rpy2, which is not imported."""
    try:
        if importlib.util.find_spec("rpy2") is not None:
            return metadata.version("rpy2")
    except (ImportError, ValueError):
        pass
    raise MissingError("The Python package rpy2, which talks to R, is not installed.", install_rpy2())


def python_program() -> str:
    """This environment's Python. Inside a host such as R, `sys.executable` may be empty or name the host."""
    running = Path(sys.executable or "")
    prefix = Path(sys.prefix)
    candidates = [running] if running.name.lower().startswith("python") else []
    candidates += [prefix / "bin" / f"python3.{sys.version_info.minor}", prefix / "bin" / "python3"]
    candidates += [prefix / "Scripts" / "python.exe", prefix / "python.exe"]
    for candidate in candidates:
        if candidate.is_file():
            return str(candidate)
    raise RUnavailableError(
        f"R runs in a second Python process, and {sys.prefix} holds no Python program to start. "
        "Run this from an ordinary Python environment."
    )
