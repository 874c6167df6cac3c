"""R or rpy2 absent or broken: a clear error, the doctor's finding, and a next call that works."""

import contextlib
import sys
from types import SimpleNamespace

import pytest

from simsens_r import RUnavailableError
from simsens_r.rbridge import installation, session
from simsens_r.rbridge.doctor import diagnose


@pytest.fixture
def fresh(monkeypatch):
    """A session with no worker yet."""
    monkeypatch.setattr(session, "SESSION", session.Session())
    yield
    session.SESSION.close()


def finding(name):
    return next(finding for finding in diagnose() if finding.name == name)


def without_r(patch, folder):
    patch.delenv("R_HOME", raising=False)
    patch.setenv("PATH", str(folder))
    patch.setattr(installation, "_usual_homes", list)
    return "R", "R is not installed", installation.install_r()


def wrong_home(patch, folder):
    patch.setenv("R_HOME", str(folder))
    return "R", "no R is installed there", "R_HOME"


def without_rpy2(patch, folder):
    patch.setitem(sys.modules, "rpy2", None)
    return "rpy2", "not installed", f'pip install "{installation.rpy2_requirement()}"'


def broken_rpy2(patch, folder):
    (folder / "rpy2.py").write_text("raise ImportError('undefined symbol: R_getVar')")
    patch.syspath_prepend(folder)
    return "rpy2", "undefined symbol: R_getVar", "pip uninstall -y rpy2 rpy2-rinterface"


@pytest.mark.parametrize("fault", [without_r, wrong_home])
def test_a_missing_r_is_named_with_its_fix(fault, fresh, monkeypatch, tmp_path):
    name, cause, fix = fault(monkeypatch, tmp_path)
    with pytest.raises(RUnavailableError, match=cause) as error:
        session.require()
    assert fix in str(error.value)
    found = finding(name)
    assert not found.ok
    assert cause in found.detail
    assert fix in found.fix
    assert not finding("optmatch").ok


@pytest.mark.r
def test_the_next_call_works_once_the_fault_is_mended(fresh, tmp_path):
    for fault in (without_r, wrong_home, without_rpy2, broken_rpy2):
        with pytest.MonkeyPatch.context() as patch:
            name, cause, fix = fault(patch, tmp_path)
            with pytest.raises(RUnavailableError, match=cause):
                session.require()
            found = finding(name)
            assert not found.ok
            assert fix in found.fix
    assert list(session.require("stats")) == ["R", "rpy2", "stats"]


@pytest.mark.r
def test_the_doctor_reports_what_r_has():
    assert finding("R").ok
    assert finding("R").detail.startswith(session.require()["R"])
    for name in ("optmatch", "sensitivityfull", "senstrat", "DOS2"):
        version, found = session.package_states([name])[name][0], finding(name)
        assert found.ok == (version is not None)
        assert found.detail == version if found.ok else f'install.packages("{name}")' in found.fix


@pytest.mark.parametrize("executable", ["", None, "/usr/lib/R/bin/exec/R"])
def test_python_is_found_inside_another_program(executable, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    assert installation.python_program().startswith(sys.prefix)


def home_of_r(folder, version):
    (folder / "library" / "base").mkdir(parents=True)
    (folder / "library" / "base" / "DESCRIPTION").write_text(f"Package: base\nVersion: {version}\n")
    return str(folder)


@pytest.mark.parametrize(
    ("platform", "version", "first", "requirement"),
    [
        ("linux", "4.2.2", "python", "rpy2>=3.5.17,<3.6"),
        ("darwin", "4.4.3", "python", "rpy2>=3.5.17,<3.6"),
        ("linux", "4.5.0", "python", "rpy2>=3.6"),
        ("win32", "4.10.1", "python", "rpy2>=3.6"),
        ("win32", "4.4.3", "winget", "rpy2>=3.6"),
    ],
)
def test_rpy2_is_chosen_by_the_platform_and_its_r(
    platform, version, first, requirement, monkeypatch, tmp_path
):
    monkeypatch.setenv("R_HOME", home_of_r(tmp_path, version))
    monkeypatch.setattr(installation, "sys", SimpleNamespace(platform=platform))
    advice = installation.install_rpy2(again=True)
    assert advice.startswith(first)
    assert f'install "{requirement}"' in advice
    assert "&&" not in advice


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_r_is_found_where_its_installer_puts_it(platform, monkeypatch, tmp_path):
    home = home_of_r(tmp_path, "4.5.1")

    def open_key(root, path):
        if (root, path) != ("machine", "Software\\R-core\\R"):
            raise FileNotFoundError
        return contextlib.nullcontext({"InstallPath": (home, 1)})

    registry = SimpleNamespace(
        HKEY_CURRENT_USER="user", HKEY_LOCAL_MACHINE="machine", OpenKey=open_key, QueryValueEx=dict.get
    )
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.setattr(installation, "_MACOS_HOME", home if platform == "darwin" else "")
    monkeypatch.setattr(installation, "sys", SimpleNamespace(platform=platform))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert installation.r_home() == home
