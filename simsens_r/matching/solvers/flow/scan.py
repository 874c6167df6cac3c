"""Pricing: the partners whose cost less price is low, found through a KD-tree or a row of the matrix."""

import math

import numpy as np

from simsens_r.matching.solvers.flow.heap import relax
from simsens_r.matching.solvers.flow.network import (
    FAR,
    GATE,
    LEAF,
    LINE,
    SPACE,
    STEEP,
    Network,
    kernel,
    small_kernel,
)


@small_kernel
def _larger(a: float, b: float) -> float:
    """One instruction, where `max` takes several to pass on a NaN."""
    return a if a > b else b


@kernel
def update_tops(net: Network, arm: int, leaf: int, in_search: int) -> None:
    """Recompute a leaf's `tops`, or `in_search` its `open_tops`, and those of the cells above it."""
    state, tops = net.state[0], net.open_tops if in_search else net.tops
    cap = state.best + net.unit
    a = b = c = d = -2 * FAR
    for k in range(LEAF):
        value = net.price[leaf * LEAF + k]
        if in_search:
            node = net.nodes[leaf * LEAF + k]
            value += min(node.distance, cap) if node.reached == state.search else cap
        line, steep = net.points[leaf, LINE, k], net.points[leaf, STEEP, k]
        a, b = _larger(a, value + line), _larger(b, value - line)
        c, d = _larger(c, value + steep), _larger(d, value - steep)
    root, cell = net.root[arm], net.n_leaves[arm] + leaf - net.first[arm] // LEAF
    while cell:
        at, other = root + cell, root + (cell ^ 1)
        fresh = not in_search or net.opened[at] == state.search
        if fresh and tops[at, 0] == a and tops[at, 1] == b and tops[at, 2] == c and tops[at, 3] == d:
            return
        tops[at, 0], tops[at, 1], tops[at, 2], tops[at, 3] = a, b, c, d
        if in_search:
            net.opened[at] = state.search
        beside, lift = (net.tops, cap) if in_search and net.opened[other] != state.search else (tops, 0.0)
        a, b = max(a, beside[other, 0] + lift), max(b, beside[other, 1] + lift)
        c, d = max(c, beside[other, 2] + lift), max(d, beside[other, 3] + lift)
        cell >>= 1


@small_kernel
def _least(net: Network, cell: int, length: float) -> float:
    """A bound below cost less price in a cell. It is FAR if no path of this `length` can gain there.

    The penalty is linear on either side of the caliper, and prices climb as steeply. Bounding the two
    together, through the tilted tops, keeps the bound tight where each alone would be useless.
    """
    boxes, query = net.boxes, net.query
    if max(boxes[cell, 0, GATE] - query[GATE], query[GATE] - boxes[cell, 1, GATE]) > net.reach:
        return FAR
    if net.first_span < len(query):
        keys = 0
        for k in range(net.first_span, len(query)):
            gap = _larger(boxes[cell, 0, k] - query[k], query[k] - boxes[cell, 1, k])
            if k < net.first_key and gap > 1:
                return FAR
            keys += k >= net.first_key and gap > 0
        if keys == 2:
            return FAR
    squares = 0.0
    for k in range(SPACE, net.first_span):
        gap = _larger(_larger(boxes[cell, 0, k] - query[k], query[k] - boxes[cell, 1, k]), 0.0)
        squares += gap * gap
    # A unit of slack covers the rounding, and keeps ties in view, so that the tree's shape settles none.
    base = net.bonus + (
        math.sqrt(squares) - net.unit if net.first_span > SPACE or net.doubles.shape[1] else 0.0
    )
    line, steep, tops = query[LINE], query[STEEP], net.open_tops
    if length < FAR and net.opened[cell] == net.state[0].search:
        tilted = max(steep - tops[cell, 2], -steep - tops[cell, 3]) - net.width
        if length + base + max(line - tops[cell, 0], -line - tops[cell, 1], tilted) >= 0:
            return FAR
    tops = net.tops
    tilted = max(steep - tops[cell, 2], -steep - tops[cell, 3]) - net.width
    return base + max(line - tops[cell, 0], -line - tops[cell, 1], tilted)


@small_kernel
def _screen(net: Network, node: int, leaf: int, limit: float) -> bool:
    """Bound the squared distances to a leaf's nodes from below, by |a - b|² = |a|² + |b|² - 2 a·b.

    Most leaves have no node within `limit` of its price even with no penalty, and for those this is False.
    """
    products, column = net.products, net.columns[leaf]
    net.visits[leaf] += 1
    if column >= 0:
        products = net.tile[net.state[0].row, column : column + LEAF]
    else:
        ours, theirs = net.singles[node // LEAF], net.singles[leaf]
        for k in range(LEAF):
            products[k] = 0
        for axis in range(0, len(theirs), 4):
            a, b = ours[axis, node % LEAF], ours[axis + 1, node % LEAF]
            c, d = ours[axis + 2, node % LEAF], ours[axis + 3, node % LEAF]
            for k in range(len(products)):
                first = a * theirs[axis, k] + b * theirs[axis + 1, k]
                products[k] += first + (c * theirs[axis + 2, k] + d * theirs[axis + 3, k])
    squares, norms, own = net.squares, net.norms[leaf * LEAF : (leaf + 1) * LEAF], net.norms[node]
    price, found = net.price[leaf * LEAF : (leaf + 1) * LEAF], 0
    for k in range(len(squares)):
        room = limit + price[k]
        squares[k] = square = _larger(own + norms[k] - net.stretch * products[k], 0.0)
        found += square <= room * abs(room)
    return found > 0


@small_kernel
def _sift(net: Network, node: int, leaf: int, limit: float) -> bool:
    """Find the squared distances to a leaf's nodes, and mark those that may be within `limit` of their price.

    The loops run to a length that the compiler does not know, or it would unroll them and not vectorise.
    """
    points, query, squares, marks = net.points[leaf], net.query, net.squares, net.marks
    price = net.price[leaf * LEAF : (leaf + 1) * LEAF]
    if net.doubles.shape[1]:
        if not _screen(net, node, leaf, limit):
            return False
    else:
        for k in range(LEAF):
            squares[k] = 0.0
    for axis in range(SPACE, net.first_span):
        own = query[axis]
        for k in range(len(squares)):
            gap = points[axis, k] - own
            squares[k] += gap * gap
    line, steep, gate, found = query[LINE], query[STEEP], query[GATE], 0
    for k in range(len(squares)):
        room = (
            limit + price[k] - _larger(abs(points[LINE, k] - line), abs(points[STEEP, k] - steep) - net.width)
        )
        marks[k] = mark = (squares[k] <= room * abs(room)) & (abs(points[GATE, k] - gate) <= net.reach)
        found += mark
    if not found:
        return False
    for axis in range(net.first_span, net.first_key):
        own = query[axis]
        for k in range(len(marks)):
            marks[k] = marks[k] & (abs(points[axis, k] - own) <= 1)
    key = net.first_key
    if key < len(query):
        own = query[key]
        other = query[key + 1]
        for k in range(len(marks)):
            marks[k] = marks[k] & ((points[key, k] == own) | (points[key + 1, k] == other))
    return True


@small_kernel
def _cost(net: Network, node: int, leaf: int, k: int, limit: float) -> float:
    """The cost to a node that `_sift` has just marked; or any bound below it that is beyond `limit`."""
    line, steep = net.points[leaf, LINE, k] - net.query[LINE], net.points[leaf, STEEP, k] - net.query[STEEP]
    penalty, partner = _larger(abs(line), abs(steep) - net.width), leaf * LEAF + k
    cost = np.rint(math.sqrt(net.squares[k]) * (1 / net.unit)) * net.unit + net.bonus + penalty
    if not net.doubles.shape[1] or cost - net.price[partner] > limit:
        return cost
    squares = 0.0
    for axis in range(net.doubles.shape[1]):
        gap = net.doubles[partner, axis] - net.doubles[node, axis]
        squares += gap * gap
    return np.rint(math.sqrt(squares) * (1 / net.unit)) * net.unit + net.bonus + penalty


@small_kernel
def _shortlist(net: Network, node: int, partner: int, cost: float, size: int) -> None:
    """Put a partner in its place on the short list. Each node orders tied partners in its own way."""
    values, near, near_cost, nodes = net.values, net.near[node], net.near_cost[node], net.nodes
    value, at = cost - net.price[partner], size
    while at and value <= values[at - 1]:
        if value == values[at - 1] and near[at - 1] >= 0:
            salt = (nodes[node].rank * 2654435761) & 0x7FFFFFFF
            ours = ((nodes[partner].rank ^ salt) * 2654435761) & 0x7FFFFFFF
            if ours > ((nodes[near[at - 1]].rank ^ salt) * 2654435761) & 0x7FFFFFFF:
                break
        at -= 1
        if at + 1 < size:
            values[at + 1], near[at + 1], near_cost[at + 1] = values[at], near[at], near_cost[at]
    if at < size:
        values[at], near[at], near_cost[at] = value, partner, cost


@kernel
def scan(net: Network, node: int, size: int, limit: float) -> float:
    """List a node's `size` cheapest partners within `limit`, and return the last one's cost less price.

    With `size` 0, instead extend the current search from the node to every partner that can gain.
    """
    state, values, price = net.state[0], net.values, net.price
    length = FAR if size else net.nodes[node].distance - price[node]
    for k in range(size):
        values[k], net.near[node, k] = limit, -1
    limit = limit if size else state.best - length
    last = 0 if state.nearest else size - 1
    arm = 1 if node < net.first[1] else 0
    if not net.n_leaves[arm]:
        state.work += (net.starts[node + 1] - net.starts[node]) // LEAF + 1
        for at in range(net.starts[node], net.starts[node + 1]):
            partner, cost = np.int64(net.partners[at]), net.costs[at]
            if not size:
                relax(net, node, partner, cost)
            elif cost - price[partner] <= limit:
                _shortlist(net, node, partner, cost, size)
                limit = values[last]
        return limit
    for k in range(len(net.query)):
        net.query[k] = net.points[node // LEAF, k, node % LEAF]
    stack, bounds, root, n_leaves = net.stack, net.stack_bounds, net.root[arm], net.n_leaves[arm]
    stack[0], bounds[0], depth = 1, -FAR, 1
    while depth:
        depth -= 1
        cell = stack[depth]
        if bounds[depth] >= min(limit, FAR / 4):
            continue
        state.work += 1
        if cell < n_leaves:
            left, right = _least(net, root + 2 * cell, length), _least(net, root + 2 * cell + 1, length)
            stack[depth], bounds[depth] = 2 * cell + (right >= left), max(left, right)
            stack[depth + 1], bounds[depth + 1] = 2 * cell + (right < left), min(left, right)
            depth += 2
            continue
        leaf = net.first[arm] // LEAF + cell - n_leaves
        if not _sift(net, node, leaf, limit):
            continue
        for k in range(LEAF):
            if not net.marks[k]:
                continue
            partner, cost = leaf * LEAF + k, _cost(net, node, leaf, k, limit)
            if cost - price[partner] <= limit:
                if size:
                    _shortlist(net, node, partner, cost, size)
                    limit = values[last]
                else:
                    relax(net, node, partner, cost)
                    limit = state.best - length
        if not size:
            update_tops(net, arm, leaf, state.search)
    return limit
