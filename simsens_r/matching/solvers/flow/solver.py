"""The least-distance links within one block, and the proof that no others are shorter."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numba.core import event

from simsens_r.errors import SimsensError
from simsens_r.matching.constraints.plan import Plan, Side
from simsens_r.matching.design import Limits
from simsens_r.matching.distances.pairs import Pairs
from simsens_r.matching.solvers.flow.batches import price_all
from simsens_r.matching.solvers.flow.build import ROUNDING, Graph, build
from simsens_r.matching.solvers.flow.network import END, FAR, FLOW, LEAF
from simsens_r.matching.solvers.flow.search import LIST, PRICE, SERVE, START, advance
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.progress import progress

_SMALLEST_SAMPLE = 600
_LARGE_SET = 8
_SPARE_GUESSES, _FEW = 8, 50
_NO_VALUES = np.empty(0)
_SUM_ERROR = 2.0**-50  # what adding prices can lose, relative to their size


class Solution(NamedTuple):
    """Links between treated rows and controls, and a total that no matching can go below."""

    treated: IntArray
    controls: IntArray
    lower_bound: float


class _Sample(NamedTuple):
    """The numbers of treated rows and controls in a smaller copy of the problem, and its limits."""

    m: int
    n: int
    limits: Limits

    @property
    def first_arm(self) -> int:
        """Not the arm at the centres of large sets, since a search from a centre visits its whole set."""
        larger = int(self.n > self.m)
        large_sets = (self.limits.max_controls if larger else self.limits.max_treated) >= _LARGE_SET
        return (larger if large_sets else 1 - larger) if self.limits.every_control else 0


def _samples(m: int, n: int, limits: Limits) -> list[_Sample]:
    """Ever larger copies of the problem, ending with itself. Without limits, searches are short anyway."""
    samples = [_Sample(m, n, limits)]
    while (
        limits.max_controls < n or limits.max_treated < m or limits.n_controls
    ) and m + n > _SMALLEST_SAMPLE:
        # Large sets are halved by sampling one arm alone, since each row of the other weighs a great deal.
        if _LARGE_SET <= limits.max_controls < n and n >= 4 * m:
            most = int(limits.max_controls) // 2
            n = int(n * most / limits.max_controls)
            limits = limits._replace(min_controls=max(limits.min_controls // 2, 1), max_controls=most)
        elif _LARGE_SET <= limits.max_treated < m and m >= 4 * n:
            most = int(limits.max_treated) // 2
            m, limits = int(m * most / limits.max_treated), limits._replace(max_treated=most)
        elif min(m, n) >= 16:
            m, n = m // 2, n // 2
        else:
            break
        samples.append(_Sample(m, n, limits))
    return samples[::-1]


class _CompileNotice(event.Listener):
    """Explains the wait. numba tells its listeners only when it finds nothing in its cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is advance and sys.stderr is not None:
            print("Compiling the matching solver for its first use ...", file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        pass


def solve(pairs: Pairs, limits: Limits) -> Solution:
    """Solve a feasible block whose rows are in random order. `n_controls` is taken as a least number."""
    m, n = pairs.shape
    samples = _samples(m, n, limits)
    steps = 2 * sum(sample.m + sample.n for sample in samples) + min(m, n)
    # The one side node, the spare, takes the controls that `n_controls` leaves out.
    spared = m + np.arange(n if limits.n_controls else 0)
    spare = Side(np.array([True]), np.column_stack([np.full(len(spared), m + n), spared]))
    graph = _compiled(build(pairs, m * limits.min_controls + 2 * n + 2, spare))
    with progress("Matching", steps) as report:
        run = _Run(graph, report)
        for sample in samples:
            run.admit(sample, warm=sample is not samples[0])
            served = run.serve_arms(sample) and run.serve_spare(sample)
        return run.solution(served, limits)


def solve_plan(plan: Plan, limits: Limits) -> Solution:
    """Solve a feasible plan that has no aim left but the distance. `limits` are the design's own."""
    m, n = plan.pairs.shape
    most_links = int(plan.lower[: m + n].sum()) + m + n + 2 * len(plan.side.treated) + 2
    graph = _compiled(build(plan.pairs, most_links, plan.side, plan.kinds()))
    # With a ratio, the plan only asks more of the controls. The best links without that are a good start.
    plain = limits._replace(every_control=False, n_controls=None)
    warm = limits.every_treated and limits.min_controls == limits.max_controls and limits.max_treated == 1
    samples = _samples(m, n, plain) if warm else []
    with progress("Matching", 2 * sum(s.m + s.n for s in samples) + 2 * (m + n) + min(m, n)) as report:
        run = _Run(graph, report)
        for sample in samples:
            run.admit(sample, warm=sample is not samples[0])
            run.serve_arms(sample)
        if samples:
            run.adopt(plan)
            served = run.serve(0) and run.serve(1)
        else:
            served = run.serve_afresh(plan, 0 if len(graph.side) else _Sample(m, n, limits).first_arm)
        served = served and (not len(graph.side) or (run.serve_side(1) and run.serve_side(0)))
        return run.solution(served, limits)


def _compiled(graph: Graph) -> Graph:
    if not advance.signatures:
        with event.install_listener("numba:compile", _CompileNotice()):
            advance(graph.net, START, np.empty(0, np.int64), 0, _NO_VALUES)
    return graph


@dataclass(frozen=True, eq=False)
class _Run:
    graph: Graph
    report: Callable[[int], None]
    nearest: dict[int, FloatArray] = field(
        default_factory=dict
    )  # for an arm, each node's least cost, if known

    def _work(self, task: int, queue: IntArray, values: FloatArray = _NO_VALUES, steps: int = 0) -> bool:
        """Run a task in short spells, between which Python can show progress and hear Ctrl-C."""
        net, done, shown = self.graph.net, 0, 0

        def show(count: int) -> None:
            nonlocal shown
            now = max(steps * count // len(queue), shown)
            self.report(now - shown)
            shown = now

        if task in (LIST, PRICE):
            price_all(net, self.graph.singles, task, queue, values, show)
            done = len(queue)
        while 0 <= done < len(queue):
            done = advance(net, task, queue, done, values)
            show(done)
        self.report(steps - shown)
        return done >= 0

    def _present(self, arm: int) -> IntArray:
        net = self.graph.net
        return net.first[arm] + np.flatnonzero(net.nodes["upper"][net.first[arm] : net.first[arm + 1]])

    def _start(self, arm: int) -> None:
        """Begin a pass over an arm, in which the other arm's prices do not rise."""
        net = self.graph.net
        net.state["search"] += 1
        net.state["pass_start"] = net.state["search"]
        if net.n_leaves[1 - arm]:
            self._work(START, np.arange(net.first[1 - arm], net.first[2 - arm], LEAF))

    def _offers(self, arm: int, nodes: IntArray, most: FloatArray, steps: int = 0) -> FloatArray:
        """The highest price that each of `nodes` could have, up to `most`, given the other arm's prices."""
        self._start(arm)
        offers = most.copy()
        self._work(PRICE, nodes, offers, steps)
        return offers

    def _ceiling(self, arm: int) -> float:
        """The highest price that the spare allows in an arm."""
        net = self.graph.net
        return min(-net.price[-1] if arm and len(self.graph.side) else FAR, FAR / 4)

    def admit(self, sample: _Sample, *, warm: bool) -> None:
        """Start again with a sample of the rows, and if `warm`, with prices to suit.

        Tight limits push links a long way and prices a long way with them. A random sample has nearly the
        same prices, and starting from those leaves the searches only short distances to go.
        """
        net, (m, n, limits) = self.graph.net, sample
        nodes, price = net.nodes, net.price
        counts = [
            np.bincount(
                rows[np.arange(1, 2 * k, 2, dtype=np.int64) * len(rows) // (2 * k)], minlength=len(nodes)
            )
            for rows, k in zip(self.graph.by_score, (m, n), strict=True)
        ]
        arms = [np.flatnonzero(count) for count in counts]
        bounded = (limits.max_controls < n, limits.max_treated < m)
        start = [
            self._offers(arm, at, np.full(len(at), min(0.0, self._ceiling(arm))))
            if warm and bounded[arm]
            else 0.0
            for arm, at in enumerate(arms)
        ]
        nodes["lower"] = counts[0] * limits.min_controls + counts[1] * limits.every_control
        nodes["upper"] = counts[0] * min(limits.max_controls, n + 1) + counts[1] * min(
            limits.max_treated, m + 1
        )
        self._unlink()
        price[arms[0]], price[arms[1]] = start
        n_all = len(self.graph.rows[1])
        if limits.n_controls:
            nodes["upper"][-1] = (n_all - limits.n_controls) * n // n_all
            if nodes["upper"][-1] and price[-1] == -FAR:
                price[-1] = 0
        second = 1 - sample.first_arm
        if warm and (second == 0 or limits.every_control):
            at = arms[second]
            offers = self._offers(
                second, at, np.minimum(np.where(price[at] < 0, price[at], FAR), self._ceiling(second))
            )
            price[at] = np.where(offers < FAR / 4, offers, 0)

    def adopt(self, plan: Plan) -> None:
        """Take a plan's bounds, keeping any links and prices that there are."""
        net, at = self.graph.net, np.concatenate([*self.graph.rows, self.graph.side])
        nodes, price = net.nodes, net.price
        nodes["lower"], nodes["upper"] = (np.bincount(at, b, len(nodes)) for b in (plan.lower, plan.upper))
        price[at[price[at] == -FAR]] = 0

    def serve_afresh(self, plan: Plan, first_arm: int) -> bool:
        """Serve a plan's rows from no links. A lone side node gets a price at which it nearly fills."""
        net, lone = self.graph.net, len(self.graph.side) == 1
        rows = net.side_partners[net.side_starts[-2] :]
        self.adopt(plan)
        if lone:
            offers = self._offers(int(plan.side.treated[0]), rows, np.full(len(rows), FAR / 4))
            dearest = np.sort(np.repeat(offers, net.nodes["lower"][rows]))[-plan.upper[-1] :]
            net.price[-1] = -dearest[0] if len(dearest) and dearest[0] < FAR / 8 else 0
        run = self
        for left in reversed(range(_SPARE_GUESSES)):
            self._unlink()
            self.adopt(plan)
            if not (run.serve(first_arm) and run.serve(1 - first_arm)):
                return False
            if not (lone and left and self._repriced(rows)):
                break
            run = replace(self, report=lambda steps: None)
        return True

    def _unlink(self) -> None:
        """Forget every link, and the rows' prices."""
        net = self.graph.net
        net.nodes["degree"], net.nodes["link"] = 0, -1
        net.state["free_link"], net.state["n_links"] = -1, 0
        net.price[: net.first[2]] = -FAR

    def _repriced(self, rows: IntArray) -> bool:
        """If the spare has room for many more of its `rows`, give it a price that takes the dearest of them.

        Each of the spare's searches reaches all its rows, so starting again at that price is quicker.
        """
        net = self.graph.net
        lacking = net.nodes["upper"][-1] - net.nodes["degree"][-1]
        prices = np.repeat(net.price[rows], net.nodes["lower"][rows])
        cheaper = np.sort(prices[prices < -net.price[-1]])
        if not _FEW < lacking < len(cheaper) or cheaper[-lacking] <= 0:
            return False
        net.price[-1] = -cheaper[-lacking]
        return True

    def serve_arms(self, sample: _Sample) -> bool:
        return self.serve(sample.first_arm) and self.serve(1 - sample.first_arm)

    def serve(self, arm: int) -> bool:
        """Give an arm's nodes the links that they lack, in random order. False if that cannot be done."""
        net, queue = self.graph.net, self._present(arm)
        nodes, steps = net.nodes, len(queue)
        wanted = np.where(net.price[queue] < 0, nodes["upper"][queue], nodes["lower"][queue])
        queue = queue[nodes["degree"][queue] < wanted]
        self._start(arm)
        others = self._present(1 - arm)
        room = nodes["upper"][others] - nodes["degree"][others]
        net.state["nearest"] = (
            not (len(net.side_partners) or net.price[others].any()) and (room > wanted.sum()).all()
        )
        self._work(LIST, queue, steps=steps)  # in the tree's order, where neighbours share the cache
        if net.state["nearest"] and len(queue) + len(others) == self.graph.n_distinct:
            self.nearest[arm] = nodes["bound"][queue]
        net.state["nearest"] = 0
        return self._work(SERVE, queue[np.argsort(nodes["rank"][queue])], steps=steps)

    def serve_spare(self, sample: _Sample) -> bool:
        """Leave out as many controls as `n_controls` allows."""
        if not self.graph.net.nodes["upper"][-1]:
            return True
        quiet = replace(self, report=lambda steps: None)
        for _ in range(_SPARE_GUESSES):
            if not self._repriced(self._present(1)):
                break
            quiet.admit(sample, warm=True)
            if not quiet.serve_arms(sample):
                return False
        return self.serve_side(0)

    def serve_side(self, arm: int) -> bool:
        """Give the side nodes of an arm the links that they lack."""
        net = self.graph.net
        if not arm:  # the controls' side nodes follow the controls, whose lists still hold
            self._start(arm)
        return self._work(
            SERVE, np.arange(*net.first[2:]) if arm else np.arange(net.first[3], len(net.nodes))
        )

    def solution(self, served: bool, limits: Limits) -> Solution:
        """The links and their proof, once every node is `served`."""
        if not served:
            raise SimsensError(
                "The distances span too many orders of magnitude to be added accurately. To forbid a pair, "
                "give infinity and not a huge number."
            )
        return Solution(*self.links(limits), self.lower_bound(limits))

    def lower_bound(self, limits: Limits) -> float:
        """Hold every pair to the prices, and turn those into a bound on any total by duality."""
        net, (m, n) = self.graph.net, map(len, self.graph.rows)
        arm = int(n < m)
        at = self._present(arm)
        violation = 0.0
        if (nearest := self.nearest.get(1 - arm)) is not None:
            # Every pair was priced against prices of 0 in this arm. That holds for all that have not risen.
            violation, at = (net.price[self._present(1 - arm)] - nearest).max(), at[net.price[at] > 0]
        excess = net.price[at] - self._offers(arm, at, net.price[at], min(m, n))
        violation = max(violation, excess.max(initial=0))
        ends = np.repeat(net.price, np.diff(net.side_starts)) + net.price[net.side_partners]
        aside = ends.max(initial=0) * net.nodes["upper"][net.first[2] :].sum()
        at = np.flatnonzero(net.nodes["upper"])
        price = net.price[at]
        terms = price * np.where(price > 0, net.nodes["lower"][at], net.nodes["upper"][at])
        dual = terms.sum() - _SUM_ERROR * np.abs(terms).sum()
        links = m + n if limits.every_treated or limits.max_treated > 1 else limits.n_controls or n
        return max(float(dual - aside - links * (violation + net.bonus + ROUNDING * net.unit)), 0.0)

    def links(self, limits: Limits) -> tuple[IntArray, IntArray]:
        """Deal each node's links out to its rows in turn. With none needless, they form stars."""
        net = self.graph.net
        links = net.links[: net.state["n_links"][0]]
        links = links[(links[:, END : END + 2] < net.first[2]).all(axis=1)]
        links = _needed(links, net.nodes["degree"] - net.nodes["lower"])
        dealt = []
        for arm, rows in enumerate(self.graph.rows):
            ends = np.repeat(links[:, END + arm], links[:, FLOW])
            counts = np.bincount(rows)
            degrees = np.bincount(ends, minlength=len(counts))
            used = _shared(counts, degrees, limits) if arm and limits.n_controls else counts
            turn = np.empty(len(ends), np.int64)
            turn[np.argsort(ends, kind="stable")] = np.arange(len(ends))
            turn -= (np.cumsum(degrees) - degrees)[ends]
            starts = np.cumsum(counts) - counts
            dealt.append(np.argsort(rows, kind="stable")[starts[ends] + turn % used[ends]])
        return dealt[0], dealt[1]


def _needed(links: IntArray, surplus: IntArray) -> IntArray:
    """Drop what both ends of a link can spare. There is none unless huge prices have swallowed its cost."""
    ends = links[:, END : END + 2]
    for link in np.flatnonzero((surplus[ends] > 0).all(axis=1)):
        dropped = min(links[link, FLOW], surplus[ends[link]].min())
        links[link, FLOW] -= dropped
        surplus[ends[link]] -= dropped
    return links


def _shared(counts: IntArray, degrees: IntArray, limits: Limits) -> IntArray:
    """How many of each node's controls to use. Sharing identical ones meets `n_controls` at no cost."""
    used = np.minimum(counts, degrees)
    slack = np.cumsum(used - np.ceil(degrees / min(limits.max_treated, degrees.sum())).astype(np.int64))
    excess = min(used.sum() - limits.n_controls, slack[-1])
    return used - np.diff(slack * excess // slack[-1], prepend=0) if excess > 0 else used
