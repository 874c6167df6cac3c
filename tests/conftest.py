"""What all the tests share.

The marker `r(*packages)` is for a test that needs a live R, and the named R packages.

Such a test skips, with the reason, when something is missing. With SIMSENS_STRICT_R=1 it fails instead.
With SIMSENS_STRICT_R=base it fails only for R, rpy2 and the packages that Debian ships.
"""

import functools
import os
import signal

import pytest

from simsens_r.errors import RUnavailableError

DEBIAN_PACKAGES = {"MatchIt", "haven", "jsonlite", "png", "reticulate", "survival", "testthat"}


@functools.cache
def _why_missing(*packages):
    from simsens_r.rbridge.session import require

    try:
        require(*packages)
    except RUnavailableError as error:
        return str(error)
    return None


@pytest.fixture
def ctrl_c():
    """Let Ctrl-C interrupt, which it does not in a job that a shell put in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def pytest_configure():
    if os.environ.get("SIMSENS_STRICT_R", "") not in ("", "0", "1", "base"):
        raise pytest.UsageError("SIMSENS_STRICT_R must be 1, base or 0.")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    markers = list(item.iter_markers("r"))
    if not markers:
        return
    strict = os.environ.get("SIMSENS_STRICT_R")
    packages = {name for marker in markers for name in marker.args}
    # R itself first, then Debian's packages, so that a skip never hides what must fail.
    for needed in [(), *((name,) for name in sorted(packages, key=lambda n: (n not in DEBIAN_PACKAGES, n)))]:
        reason = _why_missing(*needed)
        if reason is None:
            continue
        if strict == "1" or (strict == "base" and DEBIAN_PACKAGES.issuperset(needed)):
            pytest.fail(f"SIMSENS_STRICT_R={strict}: {reason}", pytrace=False)
        pytest.skip(reason)
