"""An R-style formula as a list of terms.

formulaic works out the terms from `+`, `-`, `*`, `:`, `/` and `^`. It sees only made-up names in place of the
user's columns and calls, so it has nothing to evaluate; `expressions` computes those from a fixed list.
"""

import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column, fold, listing
from simsens_r.runtime import limits

_TOKEN = re.compile(
    r"""\s*(?:(?P<quoted>`[^`]+`)|(?P<text>"[^"]*"|'[^']*')|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?L?)"""
    r"(?P<joined>\w)?|(?P<name>(?:splines::)?(?:[^\W\d]|\.)[\w.]*)|(?P<sign>%in%|%%|%/%|\*\*|[<>=!]=|[-+*/^:~(),<>=!&|]))"
)
Token = tuple[str, str]  # the name of its group in the pattern, and its text


@dataclass(frozen=True)
class Factor:
    """One factor of a term: a column, or a call such as `log(x)` as its tokens."""

    text: str
    column: Hashable = None
    tokens: tuple[Token, ...] = ()


def is_formula(text: str) -> bool:
    """Whether `text` is more than names."""
    return text.strip() == "." or re.search(r"[~+*/:(^`]|\s-|\.-", text) is not None


def formula_terms(
    formula: str, frame: pd.DataFrame, exclude: Iterable[Hashable], notes: list[str]
) -> list[tuple[Factor, ...]]:
    """The terms on the right of `~`. A column on its left is only kept out of `.`."""
    limits.check_formula_length(len(formula))
    tokens = _tokens(formula)
    taken = {fold(name) for name in exclude if name is not None}
    if ("sign", "~") in tokens:
        at = tokens.index(("sign", "~"))
        left = [text for kind, text in tokens[:at] if kind == "name"]
        if len(left) != at or at > 1:
            raise _unreadable(formula, "Only the treatment's name may stand before the ~.")
        taken |= {fold(find_column(frame, name, "The formula's left-hand")) for name in left}
        tokens = tokens[at + 1 :]
    factors: dict[Factor, str] = {}
    dotted = (
        [Factor(str(c), c) for c in frame.columns if fold(c) not in taken] if ("dot", ".") in tokens else []
    )

    def stand_in(factor: Factor) -> str:
        return factors.setdefault(factor, f"v{len(factors)}")

    pieces, i = [], 0
    while i < len(tokens):
        (kind, text), end = tokens[i], i + 1
        if kind == "name" and tokens[end : end + 1] == [("sign", "(")]:
            end = _closing(formula, tokens, end) + 1
            pieces.append(stand_in(Factor(_spelled(tokens[i:end]), tokens=tuple(tokens[i:end]))))
        elif kind == "name":
            column = find_column(frame, text, "Covariate")
            pieces.append(stand_in(Factor(str(column), column)))
        elif kind == "dot":
            limits.check_covariate_columns(0, len(dotted))
            pieces.append(_sum([stand_in(factor) for factor in dotted] or ["1"]))
        elif text in ("+", "-", "*", "/", ":", "^", "**", "(", ")") or (
            kind == "number" and text.isdecimal()
        ):
            pieces.append("^" if text == "**" else text)
        else:
            raise _unreadable(formula, f"Outside a call such as I(...), {text!r} has no meaning.")
        i = end
    by_name = {name: factor for factor, name in factors.items()}
    terms = [tuple(by_name[name] for name in term) for term in _expand(" ".join(pieces), formula)]
    if dotted:
        used = {factor for term in terms for factor in term}
        notes.append(f"The formula's . stands for {listing((f.text for f in dotted if f in used), 30)}.")
    return terms


def _sum(names: list[str]) -> str:
    """A sum in balanced brackets, which keeps the parser's tree shallow."""
    half = len(names) // 2
    return f"( {_sum(names[:half])} + {_sum(names[half:])} )" if half else names[0]


def _tokens(formula: str) -> list[Token]:
    tokens, at, text = [], 0, formula.rstrip()
    while at < len(text):
        found = _TOKEN.match(text, at)
        if found is None or found["joined"]:
            raise _unreadable(
                formula,
                f"It stops making sense at {listing([text[at:].strip()])}. "
                "Put a column name that has spaces or signs between backticks.",
            )
        kind, token, at = str(found.lastgroup), found[0].strip(), found.end()
        if kind == "quoted":
            tokens.append(("name", token[1:-1]))
        else:
            tokens.append(("dot" if token == "." else kind, token.removeprefix("splines::")))
    return tokens


def _closing(formula: str, tokens: list[Token], opening: int) -> int:
    depth = 0
    for i in range(opening, len(tokens)):
        depth += (tokens[i] == ("sign", "(")) - (tokens[i] == ("sign", ")"))
        if depth == 0:
            return i
    raise _unreadable(formula, "A bracket is never closed.")


def _spelled(tokens: list[Token]) -> str:
    """A call as R would print it, so that its spacing does not make it another term."""
    tight = ("(", ")", "^", "/", "!", "**", ":")
    text = ""
    for i, (kind, token) in enumerate(tokens):
        unary = token == "-" and tokens[i - 1][0] == "sign" and tokens[i - 1][1] != ")"
        text += token if kind != "sign" or token in tight or unary else ", " if token == "," else f" {token} "
    return text


def _unreadable(formula: str, why: str) -> SimsensError:
    return SimsensError(f"The formula {listing([formula])} cannot be read. {why}")


@lru_cache(maxsize=64)
def _expand(skeleton: str, formula: str) -> list[tuple[str, ...]]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    advice = 'Write it as in "age + I(age^2) + factor(site) + age:sex".'
    parser = DefaultFormulaParser(include_intercept=False)
    try:
        _most_terms(parser.get_ast(skeleton), formula)
        terms = parser.get_terms(skeleton).root
    except RecursionError as error:
        raise _unreadable(formula, "It is too deeply nested. Give a list of names.") from error
    except (FormulaicError, AttributeError, TypeError, ValueError, StopIteration) as error:
        raise _unreadable(formula, advice) from error
    named = [tuple(factor.expr for factor in term.factors if factor.expr != "1") for term in terms]
    if any(name.isdecimal() for term in named for name in term):
        raise _unreadable(formula, "Put arithmetic inside I(...).")
    return sorted(filter(None, named), key=len)


def _most_terms(node: Any, formula: str) -> int:
    """A bound on the number of terms, so that a formula such as `.^9` is refused before it is expanded."""
    total = 0
    while getattr(node, "args", None) and len(node.args) == 2 and node.operator.symbol in "+-":
        total += _most_terms(node.args[1], formula)
        node = node.args[0]
    sizes = [_most_terms(arg, formula) for arg in getattr(node, "args", ())]
    if len(sizes) < 2:
        size = max(sum(sizes), 1)
    elif node.operator.symbol == "^":
        power = int(node.args[1].token)
        if sizes[0] == 1 and power > 1:
            raise _unreadable(formula, "Here ^ crosses terms, as in (a + b)^2. For a power, write I(x^2).")
        # The parser goes through every ordered choice of terms, and not only the distinct ones.
        if power * math.log(sizes[0]) > math.log(50 * limits.MAX_COVARIATE_COLUMNS):
            raise _unreadable(formula, "Its power crosses more terms than the limit allows. Use a lower one.")
        size = sum(math.comb(sizes[0], k) for k in range(1, power + 1))
    else:
        size = math.prod(sizes) + (sum(sizes) if node.operator.symbol != ":" else 0)
    limits.check_covariate_columns(0, (total + size) // 2)
    return total + size
