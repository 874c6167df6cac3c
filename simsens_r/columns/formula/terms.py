"""An R-style formula as a list of terms, by R's rules for `+`, `-`, `*`, `:`, `/`, `^` and `%in%`."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import pandas as pd

from simsens_r.columns.formula.syntax import Node, Token, chain, parse, spelled, tokens_of, unreadable
from simsens_r.errors import warn
from simsens_r.files.frames import find_column, fold, listing
from simsens_r.runtime import limits

_CROSSINGS = ("+", "-", "*", "/", ":", "^", "%in%")


@dataclass(frozen=True)
class Factor:
    """One factor of a term: a column, or an expression such as `log(x)`."""

    text: str
    column: Hashable = None
    tokens: tuple[Token, ...] = ()
    tree: Node | None = field(default=None, compare=False)


Term = tuple[Factor, ...]
_Terms = dict[frozenset[Factor], Term]  # a:b and b:a are one term, which keeps its first spelling


def is_formula(text: str) -> bool:
    """Whether `text` is more than names."""
    return text.strip() == "." or re.search(r"[~+*/:(^`]|\s-|\.-", text) is not None


def formula_terms(
    formula: str, frame: pd.DataFrame, exclude: Iterable[Hashable], notes: list[str]
) -> list[Term]:
    """The terms on the right of `~`, the simplest first. A column on its left is only kept out of `.`."""
    limits.check_formula_length(len(formula))
    tokens = tokens_of(formula)
    left: list[Hashable] = []
    if Token("sign", "~") in tokens:
        at = tokens.index(Token("sign", "~"))
        if tokens[0].text == "Surv" and at > 1:
            raise unreadable(
                formula,
                "The treatment stands before the ~. Give a censored outcome as "
                "`outcome=Survival(time=..., event=...)`.",
            )
        if at > 1 or (at == 1 and tokens[0].kind != "name"):
            raise unreadable(formula, "Only the treatment's name may stand before the ~.")
        left = [find_column(frame, name, "The formula's left-hand") for _, name in tokens[:at]]
        tokens = tokens[at + 1 :]
    if not tokens:
        return []
    taken = {fold(name) for name in (*exclude, *left) if name is not None}
    dot = Token("dot", ".") in tokens
    dotted = [Factor(str(c), c) for c in frame.columns if fold(c) not in taken] if dot else []
    terms = _Expansion(formula, tokens, frame, dotted, notes).terms(parse(formula, tokens))
    if left and frozenset([Factor(str(left[0]), left[0])]) in terms:
        raise unreadable(formula, f"{listing(left)} is on both sides of the ~. Take it off one of them.")
    if dotted:
        used = frozenset().union(*terms)
        notes.append(f"The formula's . stands for {listing((f.text for f in dotted if f in used), 30)}.")
    return sorted(terms.values(), key=len)


def _add(terms: _Terms, more: Iterable[Term]) -> _Terms:
    for term in more:
        terms.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        limits.check_covariate_columns(0, len(terms) // 2)  # a later minus may take some away
    return terms


def _products(left: Iterable[Term], right: Iterable[Term]) -> Iterable[Term]:
    others = list(right)
    return (one + other for one in left for other in others)


def _joined(terms: _Terms) -> list[Term]:
    return [tuple(dict.fromkeys(factor for term in terms.values() for factor in term))]


@dataclass(frozen=True)
class _Expansion:
    formula: str
    tokens: list[Token]
    frame: pd.DataFrame
    dotted: list[Factor]
    notes: list[str]

    def terms(self, node: Node) -> _Terms:
        first, steps = chain(node, _CROSSINGS)
        terms = self._operand(first, bracketed=False)
        for step in steps:
            terms = (
                self._power(terms, step) if step.text == "^" else self._step(terms, step.text, step.parts[1])
            )
        return terms

    def _operand(self, node: Node, bracketed: bool) -> _Terms:
        if node.kind == "name":
            column = find_column(self.frame, node.text, "Covariate")
            return _add({}, [(Factor(str(column), column),)])
        if node.kind == "dot":
            return _add({}, [(factor,) for factor in self.dotted])
        if node.kind == "number" and node.text in ("0", "1"):  # the intercept
            return {}
        if node.kind in ("number", "text"):
            raise unreadable(
                self.formula,
                f"Outside a call, {listing([node.text])} has no meaning. Put arithmetic inside I(...), "
                "and a column's name between backticks.",
            )
        if node.kind == "bracket":
            (inner,) = node.parts
            crossing = inner.kind == "binary" and inner.text in _CROSSINGS
            return self.terms(inner) if crossing else self._operand(inner, bracketed=True)
        if node.kind == "unary" and node.text != "!":
            terms = self.terms(node.parts[0])
            return terms if node.text == "+" else {}
        if node.kind != "call":
            self._check_logic(node, bracketed)
        tokens = self.tokens[node.start : node.stop]
        return _add({}, [(Factor(spelled(tokens), tokens=tuple(tokens), tree=node),)])

    def _check_logic(self, node: Node, bracketed: bool) -> None:
        """Refuse what R takes for one true-or-false variable, and no one means as that."""
        if node.text == "|" and node.parts[0].kind == "number":
            raise unreadable(self.formula, "It cannot have a random effect. Use factor(...), or `exact=`.")
        if not bracketed and Token("sign", "+") in self.tokens[node.start : node.stop]:
            raise unreadable(
                self.formula,
                f"R would apply its {node.text} to the sum of the terms. Put the comparison in brackets, "
                "as in sex + (age > 50).",
            )

    def _step(self, left: _Terms, sign: str, node: Node) -> _Terms:
        if sign == "%in%" and node.kind == "call" and node.text == "c":
            raise unreadable(self.formula, "Outside a call, %in% nests terms. Write I(x %in% c(...)).")
        right = self.terms(node)
        if sign == "+":
            return _add(left, right.values())
        if sign == "-":
            return {key: term for key, term in left.items() if key not in right}
        if not left or not right:
            raise unreadable(
                self.formula, f"One side of a {sign} has no column. Put arithmetic inside I(...)."
            )
        if sign == ":":
            return _add({}, _products(left.values(), right.values()))
        if sign == "%in%":
            return _add({}, _products(left.values(), _joined(right)))
        if sign == "/":
            return _add(left, _products(_joined(left), right.values()))
        return _add(_add(dict(left), right.values()), _products(left.values(), right.values()))

    def _power(self, terms: _Terms, step: Node) -> _Terms:
        base, node = step.parts
        while base.kind == "bracket":
            (base,) = base.parts
        power = float(node.text.rstrip("L")) if node.kind == "number" else 0.0
        idle = len(terms) <= 1 < power
        if power < 1 or not power.is_integer() or (idle and (base.kind != "binary" or base.text == ":")):
            raise unreadable(
                self.formula, "Here ^ crosses terms, as in (a + b)^2. For a power, write I(x^2)."
            )
        if idle:
            text = spelled(self.tokens[step.start : step.stop])
            self.notes.append(
                f"In {listing([text])}, ^ crosses terms, as in R, and changes nothing. For a power, put it "
                "inside I(...)."
            )
            warn(self.notes[-1])
        crossed = terms
        for _ in range(int(power) - 1):
            before, crossed = crossed, _add({}, _products(crossed.values(), terms.values()))
            if len(crossed) == len(before):
                break
        return crossed
