"""Shortest augmenting paths, from a node that lacks links to one that can take or spare one."""

import numpy as np

from simsens_r.matching.solvers.flow.heap import LATER, offer_end, pop, push, relax
from simsens_r.matching.solvers.flow.network import (
    END,
    FAR,
    FLOW,
    LEAF,
    LISTED,
    NEXT,
    PREVIOUS,
    Network,
    entry_point,
    inlined,
    kernel,
    small_kernel,
)
from simsens_r.matching.solvers.flow.scan import scan, update_tops
from simsens_r.runtime.arrays import FloatArray, IntArray

# Constants are passed as np.int64, since numba would compile a function anew for each literal.
START, LIST, PRICE, SERVE = range(4)
_WORK = 200_000  # cells and nodes visited before `advance` returns: some hundredths of a second


@small_kernel
def _lacking(net: Network, at: int) -> int:
    node = net.nodes[at]
    return (node.upper if net.price[at] < 0 else node.lower) - node.degree


@inlined
def _make_list(net: Network, at: int) -> None:
    net.nodes[at].bound = scan(net, at, np.int64(LISTED), FAR / 4)
    net.nodes[at].listed = net.state[0].search


@kernel
def _relax_list(net: Network, at: int) -> None:
    """Extend the search along a node's short list, and queue the node for when that stops being enough."""
    node = net.nodes[at]
    key = node.distance
    if node.listed >= net.state[0].pass_start:
        for k in range(LISTED):
            if net.near[at, k] < 0:
                return
            relax(net, at, net.near[at, k], net.near_cost[at, k])
        key += max(node.bound - net.price[at], 0.0)
    if key < net.state[0].best:
        push(net, at, key, node.rank + LATER)


@kernel
def _settle(net: Network, at: int, distance: float, link: int) -> None:
    """Reach a node of the source's arm. The path may end here if the node can do with a link fewer."""
    node, state = net.nodes[at], net.state[0]
    node.reached, node.distance, node.back = state.search, distance, link
    net.settled[state.n_settled] = at
    state.n_settled += 1
    state.work += 1
    if node.degree > node.lower or (link < 0 and node.degree == node.lower):
        offer_end(net, at, distance - net.price[at], node.rank + LATER)
        if state.best <= distance:
            return
    if len(net.side_partners):
        for k in range(net.side_starts[at], net.side_starts[at + 1]):
            relax(net, at, net.side_partners[k], 0.0)
    if at < net.first[2]:
        _relax_list(net, at)


@small_kernel
def _arm(net: Network, at: int) -> int:
    return 1 if net.first[1] <= at < net.first[3] else 0


@inlined
def _search(net: Network, source: int) -> bool:
    """Find the shortest path from `source`, and move the prices so that it costs nothing."""
    state, nodes, links, arm = net.state[0], net.nodes, net.links, _arm(net, source)
    state.search += 1
    state.best, state.end, state.end_rank, state.n_settled = FAR / 2, -1, 0, 0
    _settle(net, source, 0.0, np.int64(-1))
    while state.heap_size and net.heap_keys[0] < state.best:
        at = pop(net)
        if _arm(net, at) != arm:
            net.settled[state.n_settled] = at
            state.n_settled += 1
            link, distance = nodes[at].link, nodes[at].distance
            while link >= 0 and distance < state.best:
                other = links[link, END + arm]
                if nodes[other].reached != state.search:
                    _settle(net, other, distance, link)
                link = links[link, NEXT + 1 - arm]
        elif nodes[at].listed < state.search:
            _make_list(net, at)
            _relax_list(net, at)
        else:
            scan(net, at, np.int64(0), FAR / 4)
    for k in range(state.heap_size):
        nodes[net.heap[k] & (LATER - 1)].slot = -1
    state.heap_size = 0
    if state.end < 0:
        return False
    end_price = net.price[state.end]
    for k in range(state.n_settled):
        at = net.settled[k]
        change = state.best - nodes[at].distance
        net.price[at] += change if _arm(net, at) == arm else -change
    if state.end_rank >= LATER and end_price != 0:
        net.price[state.end] = 0.0  # exactly, even where sums have outgrown the exact range
    for k in range(state.n_settled if net.n_leaves[1 - arm] else 0):
        at = net.settled[k]
        if _arm(net, at) != arm and at < net.first[2]:
            cell = net.root[1 - arm] + net.n_leaves[1 - arm] + (at - net.first[1 - arm]) // LEAF
            if net.opened[cell] != -state.search:
                net.opened[cell] = -state.search
                update_tops(net, 1 - arm, at // LEAF, np.int64(0))
    return True


@kernel
def _add_flow(net: Network, link: int, amount: int) -> None:
    """Change a link's flow. A link is on its two nodes' lists for as long as it has any."""
    links, nodes = net.links, net.nodes
    was = links[link, FLOW]
    links[link, FLOW] += amount
    for arm in range(2):
        node = nodes[links[link, END + arm]]
        node.degree += amount
        if not was:
            links[link, NEXT + arm], links[link, PREVIOUS + arm] = node.link, -1
            if node.link >= 0:
                links[node.link, PREVIOUS + arm] = link
            node.link = link
        elif not links[link, FLOW]:
            after, before = links[link, NEXT + arm], links[link, PREVIOUS + arm]
            if after >= 0:
                links[after, PREVIOUS + arm] = before
            if before >= 0:
                links[before, NEXT + arm] = after
            else:
                node.link = after
    if not links[link, FLOW]:
        links[link, NEXT], net.state[0].free_link = net.state[0].free_link, link


@kernel
def _augment(net: Network, source: int) -> bool:
    """Send as much as can go along the path that `_search` found."""
    state, nodes, links, arm = net.state[0], net.nodes, net.links, _arm(net, source)
    end = nodes[state.end]
    if _arm(net, state.end) == arm:
        room = end.degree - end.lower
    else:
        room = (end.lower if net.price[state.end] > 0 else end.upper) - end.degree
    amount, at = min(_lacking(net, source), room), state.end
    while at != source:
        back = nodes[at].back
        if _arm(net, at) == arm:
            amount, back = min(amount, links[back, FLOW]), links[back, END + 1 - arm]
        at = back
    at = state.end
    while at != source and amount > 0:
        back = nodes[at].back
        if _arm(net, at) == arm:
            at = links[back, END + 1 - arm]
            _add_flow(net, back, -amount)
            continue
        fewer = back if nodes[back].degree <= nodes[at].degree else at
        link, side = nodes[fewer].link, _arm(net, fewer)
        while link >= 0 and links[link, END + 1 - side] != back + at - fewer:
            link = links[link, NEXT + side]
        if link < 0:
            if state.free_link >= 0:
                link, state.free_link = state.free_link, links[state.free_link, NEXT]
            elif state.n_links < len(links):
                link, state.n_links = state.n_links, state.n_links + 1
            else:
                return False
            links[link, END + arm], links[link, END + 1 - arm], links[link, FLOW] = back, at, 0
        _add_flow(net, link, amount)
        at = back
    return True


@entry_point
def advance(net: Network, task: int, queue: IntArray, done: int, limits: FloatArray) -> int:
    """Work on `queue[done:]` for a short while. Return how many are done, or -1 if a node cannot be served.

    START renews the tops of the leaves that begin at these nodes. LIST makes short lists. PRICE lowers
    each of `limits` to its node's least cost less price. SERVE gives each node the links that it lacks.
    """
    net.state[0].work = 0
    while done < len(queue) and net.state[0].work < _WORK:
        at, net.state[0].row = queue[done], done
        if task == START:
            update_tops(net, _arm(net, at), at // LEAF, np.int64(0))
        elif task == LIST:
            _make_list(net, at)
        elif task == PRICE:
            limits[done] = scan(net, at, np.int64(1), limits[done])
        elif _lacking(net, at) > 0:
            if not (_search(net, at) and _augment(net, at)):
                return -1
            continue
        done += 1
    return done
