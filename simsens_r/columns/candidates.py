"""Curves and products of the covariates: the terms that adjustment may add, and that balance is checked on.

The choice of terms is our own. It uses ranks, so it does not depend on a covariate's units or its outliers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simsens_r.columns.covariates import Covariates
from simsens_r.numerics.normal import critical_deviate
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

Places = slice | IntArray

_MOST_IN_PRODUCTS = 15
_COMMON = 0.1  # the share of rows that gives one value an indicator
_MOST_ROWS_SCREENED = 20_000
_SCREENING_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class Term:
    """A function of one or two covariate columns, computed only when it is asked for."""

    name: str  # in words, as in "the share with re74 = 0"
    sources: tuple[str, ...]
    _at: Callable[[Places], np.ndarray]
    formula: str = ""  # a like term of a formula if there is one, with {} for each source

    def values(self, places: Places = slice(None)) -> FloatArray:
        """Its value in the rows that it was made for, or in some of them."""
        return np.asarray(self._at(places), float)


@dataclass(frozen=True, eq=False)
class _Column:
    """A covariate column as indices into its distinct values, each with its count and normal score."""

    name: str
    factor: str | None  # the factor of which it is a level
    levels: FloatArray
    counts: IntArray
    scores: FloatArray
    codes: np.ndarray
    filled: float | None  # the value that stands for a missing one

    @property
    def deciles(self) -> set[int]:
        """The codes above which a step at a decile rises."""
        cuts = np.searchsorted(10 * self.counts.cumsum(), len(self.codes) * np.arange(1, 10))
        return set(cuts.tolist()) - {len(self.levels) - 1}

    def apart_from(self, other: "_Column") -> bool:
        return other is not self and (self.factor is None or self.factor != other.factor)

    def normal(self, places: Places) -> FloatArray:
        return self.scores[self.codes[places]]


class Candidates:
    """The `terms` over `rows` of the data. Products are of the columns most tied to `tied_to`, given by row.

    A column of more than two values gives its normal score, that score squared, a step at each decile, and
    an indicator of its commonest value if that holds a tenth of the rows.
    """

    def __init__(self, covariates: Covariates, rows: IntArray, tied_to: FloatArray | BoolArray) -> None:
        columns = list(_columns(covariates, rows))
        self._tied = _most_tied(columns, np.asarray(tied_to, float))
        curves = [term for column in columns if len(column.levels) > 2 for term in _curves(column)]
        self.terms = curves + [_product(a, b) for a, b in combinations(self._tied, 2) if a.apart_from(b)]

    def further(self, places: Places, residuals: FloatArray) -> list[Term]:
        """The corners of two columns, and the product of three, that a fit's `residuals` plainly call for.

        There are thousands of these, so only the best of each kind is made, and only if it is beyond chance.
        """
        if len(self._tied) < 2:
            return []
        return [*_corners(self._tied, places, residuals), *_triple(self._tied, places, residuals)]


def candidate_terms(covariates: Covariates, rows: IntArray, tied_to: FloatArray | BoolArray) -> list[Term]:
    """The terms of `Candidates`."""
    return Candidates(covariates, rows, tied_to).terms


def _columns(covariates: Covariates, rows: IntArray) -> Iterator[_Column]:
    """The columns that vary, less the first level of a factor of two, which only mirrors the second."""
    from scipy.special import ndtri

    factors = [
        t if kind == "level" else None for t, kind in zip(covariates.terms, covariates.kinds, strict=True)
    ]
    for j, (name, factor) in enumerate(zip(covariates.names, factors, strict=True)):
        if factor is not None and factors.count(factor) == 2 and factors.index(factor) == j:
            continue
        levels, codes, counts = _distinct(covariates.matrix[rows, j])
        if len(levels) > 1:
            scores = ndtri((counts.cumsum() - (counts - 1) / 2) / (len(rows) + 1))
            codes, seen = codes.astype(np.min_scalar_type(len(levels))), covariates.observed[:, j]
            filled = None if seen.all() else covariates.matrix[seen.argmin(), j]
            yield _Column(name, factor, levels, counts, scores, codes, filled)


def _distinct(values: FloatArray) -> tuple[FloatArray, np.ndarray, IntArray]:
    """As `np.unique`, with no sort for the two-valued columns that most wide studies are made of."""
    low, high = values.min(), values.max()
    upper = values == high
    if low < high and (upper | (values == low)).all():
        return np.array([low, high]), upper, np.bincount(upper)
    return np.unique(values, return_inverse=True, return_counts=True)


def _curves(column: _Column) -> Iterator[Term]:
    name, levels, n = column.name, column.levels, len(column.codes)
    yield Term(f"the ranks of {name}", (name,), column.normal)
    yield Term(f"the spread of {name}", (name,), lambda at: column.normal(at) ** 2, "I({}^2)")
    commonest = int(column.counts.argmax())
    deciles = column.deciles
    if column.counts[commonest] >= _COMMON * n:
        yield _mark(column, commonest)
        # A step that cuts off that value alone is the same term.
        deciles -= {0} if commonest == 0 else {commonest - 1} if commonest == len(levels) - 1 else set()
    for cut in sorted(deciles):
        yield _step(column, cut) if cut else _mark(column, 0)


def _mark(column: _Column, code: int) -> Term:
    level = float(column.levels[code])
    words, formula = f"the share with {column.name} = {level:g}", f"I({{}} == {level!r})".replace(".0)", ")")
    if level == column.filled:
        words, formula = f"the share with {column.name} missing", ""
    return Term(words, (column.name,), lambda at: column.codes[at] == code, formula)


def _step(column: _Column, cut: int) -> Term:
    edge = _short_number(*column.levels[cut : cut + 2].tolist())
    words = f"the share with {column.name} above {edge}"
    return Term(words, (column.name,), lambda at: column.codes[at] > cut, f"I({{}} > {edge})")


def _short_number(low: float, high: float) -> str:
    """A number of few digits that is at least `low`, and below `high`."""
    tried = (float(f"{value:.{digits}g}") for digits in range(3, 18) for value in (low, low / 2 + high / 2))
    return repr(next(number for number in tried if low <= number < high)).removesuffix(".0")


def _product(a: _Column, b: _Column) -> Term:
    words = f"the association of {a.name} with {b.name}"
    return Term(words, (a.name, b.name), lambda at: a.normal(at) * b.normal(at), "{}:{}")


def _most_tied(columns: list[_Column], target: FloatArray) -> list[_Column]:
    """The columns most correlated with `target`: alone or, where that is beyond chance, in a product.

    Without the second, an interaction of two columns with weak effects of their own would never be tried.
    """
    if len(columns) <= _MOST_IN_PRODUCTS:
        return columns
    places = slice(None, None, -(-len(target) // _MOST_ROWS_SCREENED))
    scores, target = np.array([column.normal(places) for column in columns]), target[places]
    scores -= scores.mean(axis=1, keepdims=True)
    target = (target - target.mean()) / (np.abs(target).max() or 1.0)
    rest = target - np.linalg.lstsq(scores @ scores.T, scores @ target, rcond=1e-10)[0] @ scores
    squares, weighted = scores**2, scores * rest
    with np.errstate(divide="ignore", invalid="ignore"):
        alone = np.nan_to_num((scores @ target) ** 2 / (squares @ target**2))
        jointly = np.nan_to_num((weighted @ scores.T) ** 2 / (weighted**2 @ squares.T))
    np.fill_diagonal(jointly, 0)
    jointly[jointly < critical_deviate(_SCREENING_LEVEL / len(columns) ** 2) ** 2] = 0
    order = np.argsort(-np.maximum(alone, jointly.max(axis=1)), kind="stable")
    return [columns[j] for j in sorted(order[:_MOST_IN_PRODUCTS])]


def _best_product(
    first: FloatArray, second: FloatArray, residuals: FloatArray, allowed: BoolArray, tried: int
) -> tuple[float, int, int] | None:
    """The χ² and the rows of the product most tied to the residuals, if among `tried` it is beyond chance.

    The variance is the larger of the usual and the robust one: outliers fool one, and rare events the other.
    """
    squares, others = first**2, second**2
    variances = np.maximum((squares * residuals**2) @ others.T, np.mean(residuals**2) * squares @ others.T)
    scores = (first * residuals) @ second.T
    chi_squares = np.divide(
        scores**2, variances, out=np.zeros(allowed.shape), where=allowed & (variances > 0)
    )
    i, j = np.unravel_index(chi_squares.argmax(), allowed.shape)
    beyond = chi_squares[i, j] > critical_deviate(_SCREENING_LEVEL / 2 / tried) ** 2
    return (chi_squares[i, j], int(i), int(j)) if beyond else None


def _corners(columns: list[_Column], places: Places, residuals: FloatArray) -> list[Term]:
    cuts = [(j, cut) for j, column in enumerate(columns) for cut in sorted(column.deciles)]
    if not cuts:
        return []
    steps, owners = np.array([columns[j].codes[places] > cut for j, cut in cuts], float), [j for j, _ in cuts]
    steps -= steps.mean(axis=1, keepdims=True)
    allowed = np.array([[a.apart_from(b) for b in columns] for a in columns])[np.ix_(owners, owners)]
    best = _best_product(steps, steps, residuals, allowed, len(cuts) ** 2)
    if best is None:
        return []
    (a, cut_a), (b, cut_b) = ((columns[cuts[at][0]], cuts[at][1]) for at in best[1:])

    def corner(upper_a: bool, upper_b: bool) -> Term:
        sides = [
            f"{column.name} {'above' if upper else 'up to'} {column.levels[cut]:g}"
            for column, cut, upper in ((a, cut_a, upper_a), (b, cut_b, upper_b))
        ]
        return Term(
            f"the share with both {sides[0]} and {sides[1]}",
            (a.name, b.name),
            lambda at: ((a.codes[at] > cut_a) == upper_a) & ((b.codes[at] > cut_b) == upper_b),
        )

    return [corner(upper_a, upper_b) for upper_a in (True, False) for upper_b in (True, False)]


def _triple(columns: list[_Column], places: Places, residuals: FloatArray) -> list[Term]:
    scores = np.array([column.normal(places) for column in columns])
    scores -= scores.mean(axis=1, keepdims=True)
    apart, found = np.array([[a.apart_from(b) for b in columns] for a in columns]), []
    for k in range(2, len(columns)):
        allowed = apart[:k, :k] & apart[k, :k] & apart[k, :k, None]
        if best := _best_product(scores[:k] * scores[k], scores[:k], residuals, allowed, len(columns) ** 3):
            found.append((*best, k))
    if not found:
        return []
    a, b, c = (columns[j] for j in sorted(max(found)[1:]))
    words = f"the joint association of {a.name}, {b.name} and {c.name}"
    return [Term(words, (a.name, b.name, c.name), lambda at: a.normal(at) * b.normal(at) * c.normal(at))]
