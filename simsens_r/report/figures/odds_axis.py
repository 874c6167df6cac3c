"""An axis of odds ratios that runs from 1 all the way to ∞."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from simsens_r.runtime.arrays import FloatArray

_WIDEST = 100.0  # keeps the far end within floating point
_END = 6.0  # tanh(6) is 1 to the eye
_ROUND = (
    2, 5, 10, 1.5, 3, 100, 1.2, 20, 50, 1000,
    *(1 + step / 10**k for k in range(1, 12) for step in (1, 5, 2)),
    *(10.0**k for k in (4, 5, 6, 10, 20, 30, 50, 100, 200)),
)  # fmt: skip


@dataclass(frozen=True)
class OddsAxis:
    """An odds ratio x lies at tanh(log(x) / `width`). With width 2 that is (x - 1) / (x + 1)."""

    width: float

    @classmethod
    def showing(cls, tipping_point: float, *, unit: float = 1.0) -> "OddsAxis":
        """An axis with room beyond `tipping_point`. A log odds ratio of 1 / `unit` is of ordinary size."""
        reach = math.log(tipping_point) if math.isfinite(tipping_point) else 0.0
        return cls(min(2 * max(1 / unit, reach), _WIDEST))

    @property
    def infinity(self) -> float:
        """The coordinate that stands for ∞."""
        return math.exp(_END * self.width)

    def place(self, odds: float | FloatArray) -> FloatArray:
        """How far along the axis each odds ratio lies, from 0 to 1."""
        return np.tanh(np.log(np.maximum(odds, 1e-300)) / self.width)

    def odds(self, place: ArrayLike) -> FloatArray:
        """The odds ratio at each place."""
        return np.exp(self.width * np.arctanh(np.clip(place, -math.tanh(_END), math.tanh(_END))))

    def grid(self, points: int) -> FloatArray:
        """Odds ratios from 1 to ∞, closer together towards both ends, where the contours turn."""
        even = np.linspace(0, 1, points)
        return np.r_[self.odds(np.sin(even[:-1] * np.pi / 2) ** 2), np.inf]

    def apply(self, ax: Axes, which: str) -> None:
        """Give this scale, and round ticks that do not collide, to the "x" or the "y" axis."""
        getattr(ax, f"set_{which}scale")("function", functions=(self.place, self.odds))
        ticks = {1.0: "1", self.infinity: "∞"}
        for value in _ROUND:
            label = f"{value:.12g}" if value < 1e4 else f"$10^{{{round(math.log10(value))}}}$"
            room = [
                abs(self.place(value) - self.place(tick))
                - (0.05 + 0.012 * (len(label) + len(other)) if which == "x" else 0.08)
                for tick, other in ticks.items()
            ]
            if min(room) > 0:
                ticks[value] = label
        axis = getattr(ax, f"{which}axis")
        axis.set_ticks(sorted(ticks), [ticks[tick] for tick in sorted(ticks)])
        axis.set_ticks([], minor=True)
        getattr(ax, f"set_{which}lim")(1, self.infinity)
