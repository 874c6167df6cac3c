"""The kernels compile without numba's undocumented options, and are never read from a stale cache."""

import shutil
import subprocess
import sys

from simsens_r.matching.solvers.flow import network

OUTER = """
from inner import answer
from network import entry_point

@entry_point
def outer(state):
    return answer(state)
"""
INNER = """
from network import kernel

@kernel
def answer(state):
    return state[0].work + {}
"""
RUN = """
import numpy as np
from network import STATE
from outer import outer
print(outer(np.zeros(1, STATE)), len(outer.stats.cache_hits), "_nrt" in outer.targetoptions)
"""
# A numba that has dropped these options refuses them by name.
WITHOUT_PRIVATE_OPTIONS = """
from numba.core.cpu import CPUTargetOptions
for owner in CPUTargetOptions.__mro__:
    if "_nrt" in vars(owner):
        del owner._nrt
"""


def run(folder, answer, before=""):
    shutil.copy(network.__file__, folder)
    if not (folder / "outer.py").exists():
        (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(answer))
    # The package itself is not imported, which would take longer than all the rest.
    stub = "import sys, types; p = sys.modules['simsens_r'] = types.ModuleType('simsens_r')\n"
    stub += f"p.__path__ = {sys.modules['simsens_r'].__path__!r}\n"
    command = [sys.executable, "-B", "-c", stub + before + RUN]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout.split()


def test_a_change_to_an_inner_kernel_is_not_hidden_by_the_cache(tmp_path):
    assert [run(tmp_path, answer)[:2] for answer in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_kernels_compile_where_numba_lacks_the_private_option(tmp_path):
    assert run(tmp_path, 3, WITHOUT_PRIVATE_OPTIONS) == ["3", "0", "False"]
