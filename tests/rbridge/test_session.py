"""The worker, against a real R with no packages."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from simsens_r import RUnavailableError, SimsensError
from simsens_r.rbridge import session
from simsens_r.rbridge.session import SESSION

pytestmark = pytest.mark.r()
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and forks")


def r(body, **arguments):
    return SESSION.run(f"f <- function({', '.join(arguments)}) {{{body}}}", "f", **arguments).value


def worker_pid():
    return int(r("Sys.getpid()")[0])


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("what was waited for never happened")


def running(pid):
    try:
        os.kill(pid, 0)
        return not Path("/proc").is_dir() or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def once_busy(flag, action):
    """Call R, which makes the file `flag` and then sleeps; `action` runs while it does."""
    thread = threading.Thread(target=lambda: (wait_for(flag.exists), action()))
    thread.start()
    try:
        r("file.create(flag); Sys.sleep(120)", flag=str(flag))
    finally:
        thread.join()


def test_one_worker_is_reused_and_is_not_this_process():
    assert worker_pid() == worker_pid() != os.getpid()


def test_numbers_cross_exactly():
    values = np.array([0.1, -1e-310, 1.7e308, np.inf, -np.inf, np.nan, 2.0**53 - 1])
    np.testing.assert_array_equal(r("x", x=values), values)
    np.testing.assert_array_equal(r("is.na(x)", x=values), np.isnan(values))
    np.testing.assert_array_equal(r("x", x=np.array([-(2**31), 2**40])), [-(2**31), 2**40])
    np.testing.assert_array_equal(r("x[flags]", x=values[:2], flags=np.array([False, True])), values[1:2])
    assert r("length(x)", x=np.empty(0)) == 0


@pytest.mark.parametrize("view", [lambda a: a, np.asfortranarray, lambda a: a[::-1, ::2], lambda a: a[:1]])
def test_a_matrix_keeps_its_layout(view):
    matrix = view(np.arange(12.0).reshape(3, 4))
    np.testing.assert_array_equal(r("x[1, ]", x=matrix), matrix[0])
    np.testing.assert_array_equal(r("t(x)", x=matrix), matrix.T)


def test_missing_values_and_factors_come_back_as_such():
    found = r('list(i = c(1L, NA), b = c(NA, TRUE), s = c("NA", NA), f = factor(c("1.10", NA)), n = NULL)')
    np.testing.assert_array_equal([found["i"], found["b"]], [[1, np.nan], [np.nan, 1]])
    assert (found["s"], found["f"], found["n"]) == (["NA", None], ["1.10", None], None)


def test_text_is_data():
    texts = ["blood lead", "`x`", "âge 年齢", 'stop("run")', "a\\b\nc", "NA", ""]
    assert r("x", x=np.array(texts)) == texts
    assert list(r("x", x=dict.fromkeys(texts, 1))) == texts


def test_warnings_and_errors_are_passed_on_and_printing_is_not(capfd):
    pid = worker_pid()
    source = 'f <- function() {print(1:3); message("m"); system("echo x"); warning("look\\n  out"); 7}'
    reply = SESSION.run(source, "f")
    assert (reply.value, reply.warnings) == (7, ("look out",))
    with pytest.raises(SimsensError, match="R reported an error: no good"):
        r('stop("no good")')
    assert worker_pid() == pid
    assert capfd.readouterr() == ("", "")


def test_a_missing_package_comes_with_its_fix():
    with pytest.raises(
        RUnavailableError, match=r'install.packages\(c\("no.such.a", "no.such.b"\)\)'
    ) as error:
        session.require("stats", "no.such.a", "no.such.b")
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


@posix
def test_a_worker_killed_in_mid_call_gives_an_error_and_threads_share_the_next(tmp_path):
    pid, scratch = worker_pid(), Path(r("tempdir()")[0])
    with pytest.raises(SimsensError, match=r"R stopped in the middle of a call \(killed by signal 9"):
        once_busy(tmp_path / "busy", lambda: os.kill(pid, signal.SIGKILL))
    assert not scratch.exists()
    with ThreadPoolExecutor(8) as pool:
        answers = np.array(list(pool.map(lambda n: r("c(sum(x), Sys.getpid())", x=np.ones(n)), range(80))))
    np.testing.assert_array_equal(answers[:, 0], range(80))
    # The thread that started this worker has ended, and the worker has not.
    assert set(answers[:, 1]) == {worker_pid()}


@posix
def test_a_crash_in_r_is_an_error():
    with pytest.raises(SimsensError, match="R stopped in the middle of a call"):
        r("tools::pskill(Sys.getpid(), signal); Sys.sleep(120)", signal=int(signal.SIGSEGV))
    assert r("1 + 1") == 2


@posix
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_r_and_leaves_no_stale_reply(tmp_path):
    pid, main = worker_pid(), threading.get_ident()
    with pytest.raises(KeyboardInterrupt):
        once_busy(tmp_path / "busy", lambda: signal.pthread_kill(main, signal.SIGINT))
    assert not running(pid)
    assert r("1 + 1") == 2


@posix
def test_a_worker_that_died_between_calls_is_replaced(tmp_path, monkeypatch):
    """The new one starts beside a noisy profile, which it reads, and a script named like a module."""
    pid = worker_pid()
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: SESSION._worker.process.poll() is not None)
    (tmp_path / ".Rprofile").write_text('sum <- function(...) -1\nmessage("hello")\ncat("hello\\n")\n')
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LC_ALL", "C")
    assert r("sum(x)", x=np.ones(3)) == 3
    assert r('get("sum", globalenv())()') == -1
    assert r("x", x="âge") == ["âge"]
    SESSION.close()


@posix
def test_a_site_profile_that_prints_and_a_byte_that_is_not_text_stop_nothing(tmp_path, monkeypatch):
    (tmp_path / "site.R").write_text('cat("Welcome, to, the cluster\\n")\noptions(site = 7)\n')
    monkeypatch.setenv("R_PROFILE", str(tmp_path / "site.R"))
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("OWNER", os.fsdecode(b"Ren\xe9"))
    monkeypatch.setenv("R_LIBS", os.fsdecode(b"/caf\xe9:") + str(tmp_path))
    SESSION.close()
    try:
        assert r('getOption("site")') == 7
        assert Path(r(".libPaths()")[0]).samefile(tmp_path)
    finally:
        SESSION.close()


UNGUARDED = """
import os, sys, time
from simsens_r.rbridge.session import SESSION

def pid():
    return int(SESSION.run("f <- Sys.getpid", "f").value[0])

first = pid()
if os.fork() == 0:
    print(pid(), flush=True)
    sys.exit()
os.wait()
print(first, pid(), "rpy2" in sys.modules, flush=True)
SESSION.run("f <- function(flag) {file.create(flag); repeat {}}", "f", flag=sys.argv[1])
"""


@posix
def test_no_worker_outlives_a_fork_that_ends_or_a_script_that_is_killed(tmp_path):
    script, flag, scratch = tmp_path / "unguarded.py", tmp_path / "busy", tmp_path / "scratch"
    script.write_text(UNGUARDED)
    scratch.mkdir()
    environment = {**os.environ, "TMPDIR": str(scratch)}
    with subprocess.Popen([sys.executable, script, flag], stdout=subprocess.PIPE, env=environment) as parent:
        try:
            forks = int(parent.stdout.readline())
            before, after, imported = parent.stdout.readline().split()
            wait_for(flag.exists)
        finally:
            parent.kill()
    assert int(before) == int(after) != forks
    assert imported == b"False"
    assert not running(forks)
    wait_for(lambda: not running(int(before)))
    assert list(scratch.iterdir()) == []
