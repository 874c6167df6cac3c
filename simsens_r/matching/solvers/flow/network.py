"""The arrays that the compiled kernels work on."""

import zlib
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from simsens_r.runtime.compiled import compiled

LEAF = 64  # nodes in a leaf of the tree
LISTED = 8  # partners on a node's short list
FAR = 1e200  # stands for infinity without making NaN; a node that is absent has the price -FAR
LINE, STEEP, GATE, SPACE = range(4)  # a point's coordinates; those of the Euclidean part start at SPACE

# numba caches all the kernels with the one that Python calls, and watches that one's file alone. But it keeps
# a copy for each type of argument, so a checksum of this folder goes into a type, as a field of STATE.
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))

NODE = np.dtype(
    [
        ("distance", "f8"),  # from the source of the search numbered `reached`
        ("bound", "f8"),  # no partner off the short list has cost less price below this
        ("degree", "i8"),
        ("lower", "i8"),
        ("upper", "i8"),
        ("reached", "i8"),
        ("listed", "i8"),  # the search that made the short list
        ("rank", "i8"),  # in the random order that settles ties
        ("back", "i8"),  # how the search came: from this node, or along this link
        ("link", "i8"),  # the first of its links, or -1
        ("slot", "i8"),  # its place in the heap, or -1
    ]
)
STATE = np.dtype(
    [
        ("best", "f8"),  # the length of the shortest complete path so far
        ("end", "i8"),  # its last node
        ("end_rank", "i8"),
        ("search", "i8"),  # counts the searches
        ("pass_start", "i8"),  # short lists made before this search are void
        ("heap_size", "i8"),
        ("n_settled", "i8"),
        ("free_link", "i8"),
        ("n_links", "i8"),
        ("work", "i8"),
        ("nearest", "i8"),  # 1 if no search can pass a node's cheapest partners, so that lists need no others
        ("row", "i8"),  # of `tile`, for the node being priced
        (f"sources_{_SOURCES:08x}", "i8"),
    ]
)
# The columns of `Network.links`. The first three come twice: for the treated end, then the control's.
END, NEXT, PREVIOUS, FLOW = 0, 2, 4, 6


class Network(NamedTuple):
    """Treated nodes, then controls, each arm in its tree's order; then the side nodes, which are no rows.

    Side nodes that count as controls come first, and then those that count as treated. A side node's arcs
    are listed, and cost nothing. Any other pair costs `bonus` plus its listed distance, or else plus the
    Euclidean distance over the SPACE coordinates and the larger of |difference in LINE| and |difference in
    STEEP| - `width`. Costs are multiples of `unit`, so that sums are exact and ties are true ties.
    """

    nodes: Any
    price: Any
    near: Any  # [node, LISTED]: its short list, ending at the first -1
    near_cost: Any
    links: Any
    first: Any  # [arm]: its first node; the side nodes start at first[2] and first[3]
    points: Any  # [leaf, coordinate, LEAF]
    first_span: int  # the coordinates after the Euclidean ones: spans, and then no keys or two
    first_key: int
    # With many Euclidean coordinates the tree leaves them out. Products in single precision then rule out
    # nearly every pair, and the rest are measured in double precision.
    doubles: Any  # [node, coordinate]; it has no columns if the tree holds them
    singles: Any  # [leaf, coordinate, LEAF]: the same, centred and scaled
    norms: Any  # [node]: less than its squared length, by more than single precision can lose
    stretch: float  # two norms, less this times the product of their singles, are below the squared distance
    root: Any  # [arm]: cell c of its tree is at root + c, with c = 1 at the top and children 2c and 2c + 1
    n_leaves: Any  # [arm]: a power of two, or 0 where the distances are listed
    boxes: Any  # [cell, least or greatest, coordinate]
    tops: Any  # [cell, 4]: the greatest of price + LINE, price - LINE, price + STEEP and price - STEEP
    open_tops: Any  # the same for price + distance, in the search numbered `opened`
    opened: Any
    starts: Any  # the listed distances, as compressed sparse rows
    partners: Any
    costs: Any
    side_starts: Any  # the side nodes' arcs, from either end, in the same form
    side_partners: Any
    width: float
    reach: float
    unit: float
    bonus: float
    state: Any
    heap: Any
    heap_keys: Any
    settled: Any
    stack: Any
    stack_bounds: Any
    query: Any
    squares: Any
    marks: Any
    values: Any
    products: Any
    tile: Any  # [row, column]: products of singles made ahead
    columns: Any  # [leaf]: its first column in `tile`, or -1
    visits: Any  # [leaf]: how often its products were needed


def scratch(n_axes: int, n_leaves: int) -> dict[str, Any]:
    """The fields that pricing writes as it goes, of which each thread needs its own."""
    return {
        "stack": np.empty(64, np.int64),
        "stack_bounds": np.empty(64),
        "query": np.empty(n_axes),
        "squares": np.empty(LEAF),
        "marks": np.empty(LEAF, np.int64),
        "values": np.empty(LISTED),
        "products": np.empty(LEAF, np.float32),
        "tile": np.empty((0, 0), np.float32),
        "columns": np.full(n_leaves, -1),
        "visits": np.zeros(n_leaves, np.int64),
    }


# The kernels allocate nothing, and run two to three times as fast without reference counts. numba does not
# document the options for that, so each is given only to a version that has it.
_KNOWN = getattr(getattr(numba.njit(lambda: 0), "targetdescr", None), "options", None)
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_INNER: dict[str, Any] = {name: value for name, value in _LEAN.items() if hasattr(_KNOWN, name)}
_OUTER = {name: value for name, value in _INNER.items() if name != "no_cpython_wrapper"}
kernel: Any = numba.njit(error_model="numpy", **_INNER)
small_kernel: Any = numba.njit(error_model="numpy", forceinline=True, **_INNER)
# numba compiles a callee over again within each of its callers, so the layers above a large one are merged.
inlined: Any = numba.njit(error_model="numpy", inline="always", **_INNER)
entry_point: Any = partial(compiled, **_OUTER)  # for the kernels that Python calls
