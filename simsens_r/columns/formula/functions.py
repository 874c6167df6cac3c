"""The functions that a formula can call, and R's rules for matching their arguments."""

import inspect

import numpy as np

from simsens_r.columns.formula import factors, numeric, splines
from simsens_r.columns.formula.numeric import Function, quantiles, summary, summary_of_all
from simsens_r.columns.formula.vectors import Scope, TermError, Value
from simsens_r.files.frames import listing
from simsens_r.runtime.arguments import did_you_mean

_ROWWISE = {
    "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp, "expm1": np.expm1, "sqrt": np.sqrt,
    "asinh": np.arcsinh, "sin": np.sin, "cos": np.cos, "abs": np.abs, "sign": np.sign, "floor": np.floor,
    "ceiling": np.ceil, "trunc": np.trunc,
}  # fmt: skip
# Each with R's arguments in R's order. One that the Python function lacks is refused by name.
FUNCTIONS: dict[str, tuple[str, Function]] = {
    "I": ("x", factors.identity),
    "c": ("...", factors.combine),
    "seq": ("from to by length.out along.with", numeric.seq),
    "ifelse": ("test yes no", factors.ifelse),
    "is.na": ("x", factors.is_na),
    "factor": ("x levels labels exclude ordered nmax", factors.factor),
    "as.factor": ("x", factors.as_factor),
    "ordered": ("x levels labels exclude", factors.ordered),
    "C": ("object", lambda scope, object: factors.as_factor(scope, object)),
    "relevel": ("x ref", factors.relevel),
    "interaction": ("... drop sep lex.order", factors.interaction),
    "cut": ("x breaks labels include.lowest right dig.lab ordered_result", factors.cut),
    "as.numeric": ("x", factors.as_numeric),
    "as.integer": ("x", factors.as_integer),
    "as.character": ("x", factors.as_character),
    "as.Date": ("x format", factors.as_date),
    "poly": ("x ... degree coefs raw simple", splines.poly),
    "bs": ("x df knots degree intercept Boundary.knots", splines.bs),
    "ns": ("x df knots intercept Boundary.knots", splines.ns),
    "log": ("x base", numeric.log),
    **{name: ("x", numeric.rowwise(function)) for name, function in _ROWWISE.items()},
    "round": ("x digits", numeric.round_),
    "pmin": ("... na.rm", numeric.extreme(np.minimum, np.fmin)),
    "pmax": ("... na.rm", numeric.extreme(np.maximum, np.fmax)),
    "scale": ("x center scale", numeric.scale),
    "mean": ("x trim na.rm", summary("mean", np.nanmean)),
    "median": ("x na.rm", summary("median", np.nanmedian)),
    "sd": ("x na.rm", summary("sd", lambda x: np.nanstd(x, ddof=1))),
    "var": ("x y na.rm use", summary("var", lambda x: np.nanvar(x, ddof=1))),
    "IQR": ("x na.rm type", summary("IQR", lambda x: np.ptp(quantiles(x, np.array([0.25, 0.75]))))),
    "quantile": ("x probs na.rm names type digits", numeric.quantile),
    "min": ("... na.rm", summary_of_all("min", np.nanmin)),
    "max": ("... na.rm", summary_of_all("max", np.nanmax)),
    "sum": ("... na.rm", summary_of_all("sum", np.nansum)),
    "range": ("... na.rm finite", summary_of_all("range", lambda x: [np.nanmin(x), np.nanmax(x)])),
}
_INSTEAD = {
    "offset": "An offset is not a covariate, so take it out",
    "strata": "To match within its levels, use `exact=`",
    **dict.fromkeys(("rcs", "s", "pspline"), "For a smooth curve, write ns(x, df = 4)"),
    **dict.fromkeys(("paste", "paste0"), "To combine factors, write interaction(a, b)"),
    **dict.fromkeys(("if_else", "case_when"), "Write it with ifelse"),
    "Surv": "A censored time is an outcome: give it as `outcome=Survival(time=..., event=...)`",
    "polym": "Write poly(x, 2) + poly(y, 2) + x:y",
    "cbind": "Join its columns with +",
    "droplevels": "Write factor(x)",
    "addNA": "Write the column alone: missing values get a level of their own",
}
Argument = tuple[str | None, Value | None]  # its name if it has one, and its value unless it is left empty


def check_call(name: str, n_arguments: int) -> None:
    """Refuse a function that is not in the list, before its arguments are looked for among the columns."""
    if name == "C" and n_arguments > 1:
        raise TermError("chooses contrasts, and here every level has its own indicator. Write factor(x)")
    if name in _INSTEAD:
        raise TermError(f"calls {name!r}, which a formula cannot use. {_INSTEAD[name]}")
    if name not in FUNCTIONS:
        raise TermError(
            f"calls {listing([name])}, which a formula cannot use.{did_you_mean(name, FUNCTIONS)} Add the "
            f"column to the data first, or use one of {', '.join(FUNCTIONS)}"
        )


def call(scope: Scope, name: str, arguments: list[Argument]) -> Value:
    """The value of one of the functions."""
    formals, function = FUNCTIONS[name][0].split(), FUNCTIONS[name][1]
    if "na.rm" not in formals:  # these functions pass over missing values in any case
        arguments = [argument for argument in arguments if argument[0] != "na.rm"]
    given = _matched(name, formals, arguments)
    parameters = inspect.signature(function).parameters
    for formal in formals:
        parameter = parameters.get(_in_python(formal))
        if parameter is None and formal in given:
            raise TermError(
                f"gives {name} the argument {formal}, which a formula cannot use. Leave it out, or add the "
                "column to the data first"
            )
        if parameter is not None and parameter.default is parameter.empty and formal not in given:
            raise TermError(f"gives {name} too few arguments. Add {'a value' if formal == '...' else formal}")
    return function(scope, **{_in_python(formal): value for formal, value in given.items()})


def _in_python(formal: str) -> str:
    return {"...": "dots", "from": "from_"}.get(formal, formal.lower().replace(".", "_"))


def _matched(name: str, formals: list[str], arguments: list[Argument]) -> dict[str, Value | list[Value]]:
    """Whole names first, then their beginnings, then positions. After `...`, only a whole name counts."""
    leading = formals[: formals.index("...")] if "..." in formals else formals
    found: dict[str, Value | None] = {}
    rest: list[Argument] = []
    for keyword, value in arguments:
        if keyword in found:
            raise TermError(f"gives {name} the argument {keyword} twice. Take one out")
        if keyword in formals:
            found[keyword] = value
        else:
            rest.append((keyword, value))
    extra: list[Argument] = []
    for keyword, value in rest:
        fits = [
            formal for formal in leading if keyword and formal.startswith(keyword) and formal not in found
        ]
        if len(fits) == 1:
            found[fits[0]] = value
        elif keyword is None or ("..." in formals and not fits):
            extra.append((keyword, value))
        else:
            raise TermError(f"gives {name} {listing([keyword])}, and its arguments are {', '.join(formals)}")
    free, dots = [formal for formal in leading if formal not in found], []
    for keyword, value in extra:
        if keyword is None and free:
            found[free.pop(0)] = value
        elif "..." not in formals:
            raise TermError(f"gives {name} too many arguments. It has {', '.join(formals)}")
        elif value is not None:
            dots.append(value)
    given: dict[str, Value | list[Value]] = {key: value for key, value in found.items() if value is not None}
    return given | ({"...": dots} if dots else {})
