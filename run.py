"""Sets up .venv beside this file, then runs `simsens ARGS`, or the tests for `python run.py test`.

It needs only the standard library, and must start under an old Python to say that it is too old.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS, SUFFIX = (VENV / "Scripts", ".exe") if os.name == "nt" else (VENV / "bin", "")
PYTHON = str(PROGRAMS / f"python{SUFFIX}")
OLDEST_PYTHON = (3, 11)
# Prints the rpy2 that suits this platform and its R, and fails if there is no R.
WHICH_RPY2 = "from simsens_r.rbridge import installation as i; i.r_home(); print(i.rpy2_requirement())"


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def pip(*words: str) -> bool:
    command = [PYTHON, "-m", "pip", "--quiet", "--disable-pip-version-check", *words]
    return subprocess.call(command, stdout=sys.stderr) == 0


def make_venv() -> None:
    if any(PROGRAMS.glob("pip*")):
        return
    if sys.version_info < OLDEST_PYTHON:
        found = sys.version.split()[0]
        sys.exit(
            f"This is Python {found}, and simsens-r needs 3.11 or later. Run this file with a newer one."
        )
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)], stdout=sys.stderr):
        sys.exit(f"{VENV} could not be made. On Debian and Ubuntu, install python3-venv.")


def install(extra: str) -> None:
    """Install the project, unless that was done since pyproject.toml last changed."""
    stamp = VENV / f"installed-{extra or 'base'}"
    if stamp.exists() and stamp.stat().st_mtime > (ROOT / "pyproject.toml").stat().st_mtime:
        return
    make_venv()
    say(f"Installing into {VENV} ...")
    if not pip("install", "--editable", f"{ROOT}[{extra}]" if extra else str(ROOT)):
        sys.exit("The installation failed, for the reason above.")
    stamp.touch()


def install_rpy2() -> None:
    """Install the rpy2 that R needs, if there is an R."""
    asked = subprocess.run([PYTHON, "-c", WHICH_RPY2], capture_output=True, text=True)
    wanted, stamp = asked.stdout.strip(), VENV / "installed-rpy2"
    if asked.returncode or (stamp.exists() and stamp.read_text() == wanted):
        return
    say(f"Installing {wanted} ...")
    if stamp.exists():  # R has changed, and the parts of one rpy2 would shadow the other
        stamp.unlink()
        pip("--quiet", "uninstall", "--yes", "rpy2", "rpy2-rinterface", "rpy2-robjects")
    if pip("install", wanted):
        stamp.write_text(wanted)
    else:
        say("rpy2 did not install, so the tests that need R will skip. See: python run.py doctor")


def hand_over(*command: str) -> None:
    """End with the command's own exit status, and leave Ctrl-C to it."""
    if os.name != "nt":
        os.execv(command[0], command)
    child = subprocess.Popen(command)  # on Windows, execv would return to the prompt at once
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(child.wait())


def main() -> None:
    words = sys.argv[1:]
    if words[:1] == ["test"]:
        install("test")
        install_rpy2()
        os.chdir(ROOT)
        hand_over(PYTHON, "-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", *words[1:])
    else:
        install("")
        hand_over(str(PROGRAMS / f"simsens{SUFFIX}"), *words)


if __name__ == "__main__":
    main()
