"""R's grammar and precedence. Parsing gives a tree of plain records, and runs nothing."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing

_TOKEN = re.compile(
    r"""\s*(?:(?P<quoted>`[^`]+`)|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)(?P<joined>\w)?"
    r"|(?:(?:splines|stats|base)::)?(?P<name>(?:[^\W\d]|\.)[\w.]*)"
    r"|(?P<sign>%[^%\s]*%|\*\*|[<>=!]=|<-|&&|\|\||::|[-+*/^:~(),<>=!&|\[$]))"
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# How tightly each sign binds, as R's help page `Syntax` lists them.
_BINARY = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_BINARY |= {"%%": 7, "%/%": 7, "%in%": 7, ":": 8, "^": 10, "**": 10}
_UNARY = {"!": 3, "+": 9, "-": 9}
_REFUSED = {
    "<-": "In R, <- assigns. To compare with a negative number, leave a space, as in x < -1.",
    "&&": "In R, && looks at one row only. Write &.",
    "||": "In R, || looks at one row only. Write |.",
    "[": "A formula cannot pick out parts with [ ]. Add that column to the data first.",
    "$": "Leave out the $ and what stands before it: a column goes by its name alone.",
    "::": "Only base::, stats:: and splines:: may stand before a function. Add the column to the data first.",
}
_DEEPEST = 100
_ADVICE = 'Write it as in "age + I(age^2) + factor(site) + age:sex".'


class Token(NamedTuple):
    kind: str  # "name", "dot", "text", "number" or "sign"
    text: str


@dataclass(frozen=True, eq=False)
class Node:
    """A token, a call, a bracket or an operation, and the stretch of the formula's tokens that it covers."""

    kind: str  # a token's kind but "sign", or "call", "bracket", "unary", "binary" or "empty"
    text: str
    start: int
    stop: int
    parts: tuple["Node", ...] = ()
    keywords: tuple[str | None, ...] = ()  # for a call, the name of each argument


def unreadable(formula: str, why: str) -> SimsensError:
    """The error for a formula that is at fault as a whole."""
    return SimsensError(f"The formula {listing([formula])} cannot be read. {why}")


def tokens_of(formula: str) -> list[Token]:
    """The formula's names, texts, numbers and signs."""
    tokens, at, text = [], 0, formula.rstrip()
    while at < len(text):
        found = _TOKEN.match(text, at)
        if found is None or found["joined"]:
            raise unreadable(
                formula,
                f"It stops making sense at {listing([text[at:].strip()])}. "
                "Put a column name that has spaces or signs between backticks.",
            )
        kind, at = str(found.lastgroup), found.end()
        token = found[kind]
        if kind == "sign" and (token in _REFUSED or (token[0] == "%" and token not in _BINARY)):
            other = f"It cannot use {listing([token])}, but only %in%, %% and %/%."
            raise unreadable(formula, _REFUSED.get(token, other))
        if kind == "quoted":
            tokens.append(Token("name", token[1:-1]))
        else:
            tokens.append(Token("dot" if token == "." else kind, token))
    return tokens


def spelled(tokens: list[Token]) -> str:
    """An expression as R would print it, so that its spacing does not make it another term."""
    tight = ("(", ")", "^", "/", "!", "**", ":")
    text = ""
    for i, (kind, token) in enumerate(tokens):
        unary = token == "-" and (i == 0 or (tokens[i - 1].kind == "sign" and tokens[i - 1].text != ")"))
        text += token if kind != "sign" or token in tight or unary else ", " if token == "," else f" {token} "
    return text


def parse(formula: str, tokens: list[Token]) -> Node:
    """The tree of the one expression that `tokens` must be."""
    parser = _Parser(formula, tokens)
    tree = parser.expression(0, 0)
    if parser.at < len(tokens):
        raise parser.unexpected()
    return tree


def chain(node: Node, signs: tuple[str, ...] | None = None) -> tuple[Node, list[Node]]:
    """The leftmost operand and the operations after it, so that a long sum needs no deep recursion."""
    steps = []
    while node.kind == "binary" and (signs is None or node.text in signs):
        steps.append(node)
        node = node.parts[0]
    return node, steps[::-1]


class _Parser:
    def __init__(self, formula: str, tokens: list[Token]) -> None:
        self._formula, self._tokens = formula, tokens
        self.at = 0

    def _sign(self, ahead: int = 0) -> str:
        at = self.at + ahead
        return self._tokens[at].text if at < len(self._tokens) and self._tokens[at].kind == "sign" else ""

    def unexpected(self) -> SimsensError:
        if self.at < len(self._tokens):
            token = self._tokens[self.at].text
            advice = "To compare, write ==." if token == "=" else _ADVICE
            return unreadable(self._formula, f"It has {listing([token])} where that has no meaning. {advice}")
        if self._tokens.count(Token("sign", "(")) > self._tokens.count(Token("sign", ")")):
            return unreadable(self._formula, "A bracket is never closed.")
        return unreadable(self._formula, f"It ends too soon. {_ADVICE}")

    def _take(self, sign: str) -> None:
        if self._sign() != sign:
            raise self.unexpected()
        self.at += 1

    def expression(self, least: int, depth: int) -> Node:
        """What follows, as far as its signs bind at least as tightly as `least`."""
        if depth > _DEEPEST:
            raise unreadable(self._formula, f"It is nested over {_DEEPEST} deep. Add the column to the data.")
        left = self._operand(depth + 1)
        while (power := _BINARY.get(sign := self._sign(), -1)) >= least:
            if sign in COMPARISONS and left.kind == "binary" and left.text in COMPARISONS:
                raise unreadable(self._formula, "Join two comparisons with &, as in 1 < x & x < 5.")
            self.at += 1
            sign = "^" if sign == "**" else sign
            right = self.expression(power if sign == "^" else power + 1, depth + 1)  # ^ groups from the right
            left = Node("binary", sign, left.start, self.at, (left, right))
        return left

    def _operand(self, depth: int) -> Node:
        start, sign = self.at, self._sign()
        if start == len(self._tokens) or sign not in ("", "(", *_UNARY):
            raise self.unexpected()
        kind, text = self._tokens[start]
        self.at += 1
        if sign:
            inner = self.expression(_UNARY.get(sign, 0), depth)
            if sign == "(":
                self._take(")")
            return Node("bracket" if sign == "(" else "unary", sign, start, self.at, (inner,))
        if kind == "name" and self._sign() == "(":
            return self._call(text, start, depth)
        return Node(kind, text, start, self.at)

    def _call(self, name: str, start: int, depth: int) -> Node:
        arguments: list[Node] = []
        keywords: list[str | None] = []
        self._take("(")
        while self._sign() != ")":
            named = self._sign(1) == "=" and not self._sign()
            keywords.append(self._tokens[self.at].text.strip("'\"") if named else None)
            self.at += 2 * named
            empty = self._sign() in (",", ")")
            arguments.append(Node("empty", "", self.at, self.at) if empty else self.expression(0, depth))
            if self._sign() != ")":
                self._take(",")
        self.at += 1
        return Node("call", name, start, self.at, tuple(arguments), tuple(keywords))
