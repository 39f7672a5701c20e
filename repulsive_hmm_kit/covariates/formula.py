"""Formulas as R users write them. They are parsed into covariates, and never run as code."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

import lark

from ..support.arguments import whole_number
from ..support.wording import listed
from .terms import (
    FUNCTIONS,
    MOST_TERMS,
    PLAIN_NAME,
    Category,
    Covariate,
    Cycle,
    Function,
    Interaction,
    Linear,
    Polynomial,
    Random,
    Simple,
    Spline,
    usual_name,
)

_GRAMMAR = rf"""
    start: "~" sum
    ?sum: product | sum "+" product -> plus | sum "-" product -> minus | "-" product -> minus
    ?product: both | product "*" both -> cross | product "/" both -> nest
    ?both: power | both ":" power -> interact
    ?power: atom | atom ("^" | "**") NUMBER -> power
    ?atom: NAME -> name | NUMBER -> number | TEXT -> text | "(" sum ")"
        | "(" sum ("|" | "||") sum ")" -> random
        | NAME "(" argument ("," argument)* ")" -> call
    ?argument: sum | NAME "=" sum -> keyword
    NAME: /{PLAIN_NAME}|`[^`]+`/
    NUMBER: /\d+(\.\d*)?(?![\w.])/
    TEXT: /"[^"]*"|'[^']*'|\d+(\.\d*)?[a-zA-Z]+/
    %ignore /\s+/
"""
_LONGEST, _MOST_PARTS, _HIGHEST_POWER = 1000, 40, 6
_SHOWN = 40  # characters on each side of a fault

Product = tuple[Simple, ...]  # the parts of an interaction, or one covariate


class _Fault(Exception):
    """What is wrong, and the place in the formula."""


def parsed(formula: str) -> tuple[Covariate, ...]:
    """Return a formula's covariates, the interactions last."""
    try:
        if len(formula) > _LONGEST or formula.count("(") > 2 * _MOST_PARTS:
            raise _Fault("It is too long. List the covariates instead.", 0)
        products = _expanded(_parser().parse(formula).children[0])
    except lark.UnexpectedInput as error:
        raise _pointing(formula, *_syntax_fault(formula, error)) from None
    except _Fault as fault:
        raise _pointing(formula, *fault.args) from None
    return tuple(Interaction(p) if len(p) > 1 else p[0] for p in sorted(products, key=len))


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", propagate_positions=True)


def _syntax_fault(formula: str, error: lark.UnexpectedInput) -> tuple[str, int]:
    token, place = getattr(error, "token", None), error.pos_in_stream or 0
    if not formula.lstrip().startswith("~"):
        return "It must begin with ~, since the data say what is modelled.", 0
    if token is not None and token.type == "$END":
        lacking = "a closing bracket" if formula.count("(") > formula.count(")") else "a term"
        return f"It ends where {lacking} should follow.", len(formula.rstrip())
    if formula[place] == "|":
        return "A random effect needs its brackets, as in (1 | id).", place
    cure = "Join terms with +, and put a name with spaces or signs between `backticks`."
    return f"{str(token or formula[place])!r} does not belong here. {cure}", place


def _pointing(formula: str, problem: str, place: int) -> ValueError:
    first = max(place - _SHOWN, 0)
    line = "".join(c if c.isprintable() else " " for c in formula[first : place + _SHOWN])
    return ValueError(
        f"The formula cannot be read at character {place + 1}. {problem}\n"
        f"    {line}\n    {' ' * (place - first)}^"
    )


def _expanded(node: Any) -> list[Product]:
    """Return the products that a part of a formula stands for, each once."""
    try:
        products = _distinct(_products(node.data, node.children))
    except (TypeError, ValueError) as error:
        raise _Fault(str(error), node.meta.start_pos) from None
    if len(products) > MOST_TERMS:
        raise _Fault(
            f"This makes over {MOST_TERMS} terms, which is the limit.", node.meta.start_pos
        )
    return products


def _products(kind: str, children: list[Any]) -> list[Product]:
    match kind, children:
        case "name", [name]:
            return [(Linear(usual_name(name.strip("`"))),)]
        case "number", [number] if float(number) == 1:
            return []
        case "call", [name, *arguments]:
            return [(_called(name, arguments),)]
        case "random", [left, right]:
            if _expanded(left):
                raise ValueError("Only intercepts can be random. Write (1 | id), or factor(id):x.")
            return [(Random(_column(_value(right))),)]
        case "plus", [left, right]:
            return _expanded(left) + _expanded(right)
        case "minus", [*left, right]:
            if not (removed := list(map(set, _expanded(right)))):
                raise _Fault("Every model has an intercept. Leave out - 1.", right.meta.start_pos)
            return [each for part in left for each in _expanded(part) if set(each) not in removed]
        case "interact", [left, right]:
            return _crossed(_expanded(left), _expanded(right))
        case "cross", [left, right]:
            first, second = _expanded(left), _expanded(right)
            return first + second + _crossed(first, second)
        case "nest", [left, right]:
            outer = _expanded(left)
            return outer + _crossed([sum(outer, ())], _expanded(right))
        case "power", [left, order]:
            products = base = _expanded(left)
            if len(base) == 1:  # R would silently drop the power.
                raise ValueError(f"For a power, write I(x^{order}) or poly(x, {order}).")
            for _ in range(whole_number("The order", float(order), 1, _HIGHEST_POWER) - 1):
                products = _distinct(products + _crossed(products, base))[: MOST_TERMS + 1]
            return products
    raise ValueError("A column's name should stand here. Every model has an intercept.")


def _crossed(first: list[Product], second: list[Product]) -> list[Product]:
    if any(isinstance(each[0], Random) for each in first + second):
        raise ValueError("A random effect cannot be part of an interaction. Add it with +.")
    return [tuple(dict.fromkeys(a + b)) for a in first for b in second]


def _distinct(products: Iterable[Product]) -> list[Product]:
    found: dict[frozenset[Simple], Product] = {}
    for each in products:
        found.setdefault(frozenset(each), each)
    return list(found.values())


def _value(node: Any) -> Any:
    """Return an argument: a column, a power of one, a number, a truth or some text."""
    match node.data, node.children:
        case "name", [name]:
            return {"TRUE": True, "FALSE": False}.get(name, Linear(usual_name(name.strip("`"))))
        case "number", [number]:
            return float(number)
        case "text", [text]:
            return text.strip("\"'")
        case "power", [base, order]:
            power = whole_number("The power", float(order), 2, _HIGHEST_POWER)
            return Polynomial(_column(_value(base)), (power,), 0.0)
    problem = "Only a name or a number can stand here. Work out anything else as a new column."
    raise _Fault(problem, node.meta.start_pos)


def _column(value: Any) -> str:
    if type(value) is not Linear:
        raise ValueError("This needs the name of a column, with no quotes around it.")
    return value.column


def _called(name: str, arguments: list[Any]) -> Simple:
    if name not in _CALLS:
        raise ValueError(f"There is no function {name}. Choose from {listed(list(_CALLS), 30)}.")
    named = {str(a.children[0]): _value(a.children[1]) for a in arguments if a.data == "keyword"}
    plain = [_value(each) for each in arguments if each.data != "keyword"]
    if name == "cycle" and Linear not in map(type, plain[:1]):
        plain.insert(0, named.pop("column", Linear("time")))
    signature = inspect.signature(_CALLS[name])
    try:
        signature.bind(*plain, **named)
    except TypeError:
        raise ValueError(f"Write it as {name}({', '.join(signature.parameters)}).") from None
    return _CALLS[name](*plain, **named)


def _poly(x: Any, degree: Any = 1, raw: Any = False) -> Simple:
    highest = whole_number("degree", degree, 1, _HIGHEST_POWER)
    if highest == 1:
        return Linear(_column(x))
    return Polynomial(_column(x), tuple(range(1, highest + 1)), 0.0 if raw else None)


def _as_is(power: Any) -> Simple:
    return power if isinstance(power, Polynomial) else Linear(_column(power))


def _smooth(x: Any, k: Any = 4, bs: Any = "cr") -> Simple:
    """mgcv's k counts the intercept too."""
    if bs == "re":
        return Random(_column(x))
    if bs not in ("cr", "cs", "tp", "ts"):
        raise ValueError('bs may be "cr" or "re". For a curve that goes round, use cycle().')
    return Spline(_column(x), whole_number("k", k, 3) - 1)


def _cycle(column: Any, period: Any, harmonics: Any = 1) -> Simple:
    return Cycle(period, harmonics, _column(column))


def _function(name: str) -> Callable[[Any], Simple]:
    return lambda x: Function(_column(x), name)


_CALLS: dict[str, Callable[..., Simple]] = {
    "poly": _poly,
    "I": _as_is,
    **dict.fromkeys(("ns", "bs", "spline"), lambda x, df=3: Spline(_column(x), df)),
    "s": _smooth,
    **dict.fromkeys(("cycle", "cosinor"), _cycle),
    **dict.fromkeys(("factor", "as.factor", "C"), lambda x: Category(_column(x))),
    **{name: _function(name) for name in FUNCTIONS},
}
