"""SPICE parameter expressions: which names they use, and what they come to.

ngspice evaluates them for itself. dictgen needs the nominal value of each part that it varies, and
every run checks those values against ngspice's.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from dictgen.units import spice_number

MAX_LENGTH = 20_000
MAX_NESTING = 100
MAX_STEPS = 200_000

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:[a-zA-Zµμ]+\d*)?"
_NAME = r"[A-Za-z_][\w#]*"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\*\*|&&|\|\||[<>=!]=|<>|\S")
_PROBE = re.compile(r"(?<![\w.])[vi][drimp]?\s*\([^()]*\)|@[^\s\[]+\[\w+\]", re.I)

CONSTANTS = {"pi": math.pi, "e": math.e}
RUN_TIME_NAMES = {"time", "temper", "temp", "hertz", "vt", "gmin"}
RANDOM_FUNCTIONS = {"agauss": 3, "gauss": 3, "aunif": 2, "unif": 2, "mc": 2}
"""Each returns its first argument, the nominal: the plan decides how values spread."""
LTSPICE_FUNCTIONS = {"round": "floor(a+0.5)", "buf": "(a>0.5)", "inv": "(a<=0.5)", "flat": "0*a"}
"""Functions of one argument that ngspice lacks. `flat` is random, and is held at its middle."""

_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "floor", "ceil", "pow")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    **dict.fromkeys(RANDOM_FUNCTIONS, lambda nominal, *_: nominal),
    "abs": abs,
    "min": min,
    "max": max,
    "ln": math.log,
    "arctan": math.atan,
    "int": math.trunc,
    "nint": round,
    "round": lambda x: math.floor(x + 0.5),
    "buf": lambda x: x > 0.5,
    "inv": lambda x: x <= 0.5,
    "flat": lambda _: 0,
    "sqr": lambda x: x * x,
    "sgn": lambda x: (x > 0) - (x < 0),
    "pwr": lambda x, y: abs(x) ** y,
    "if": lambda condition, yes, no: yes if condition else no,
    "ternary_fcn": lambda condition, yes, no: yes if condition else no,
    "limit": lambda x, low, high: sorted((x, low, high))[1],
}
_OPERATORS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "||": (1, lambda a, b: bool(a or b)),
    "&&": (2, lambda a, b: bool(a and b)),
    "==": (3, operator.eq),
    "!=": (3, operator.ne),
    "<>": (3, operator.ne),
    "<": (3, operator.lt),
    ">": (3, operator.gt),
    "<=": (3, operator.le),
    ">=": (3, operator.ge),
    "+": (4, operator.add),
    "-": (4, operator.sub),
    "*": (5, operator.mul),
    "/": (5, operator.truediv),
    "%": (5, math.fmod),
    "**": (7, math.pow),
    "^": (7, math.pow),
}
_SIGN_BINDING = 6


class NotConstant(Exception):
    """Only ngspice can evaluate this: it depends on a voltage, the time or the temperature."""


def names(text: str) -> set[str]:
    """The parameters and functions that an expression mentions. A function's name ends in `(`."""
    tokens = _TOKEN.findall(_PROBE.sub("0", text).lower())
    following = [*tokens[1:], ""]
    return {x + "(" * (y == "(") for x, y in zip(tokens, following, strict=False) if re.match(_NAME, x)}


def plain_numbers(text: str) -> str:
    """The expression with `4k7` and `10µ`, which ngspice misreads, written as it reads them."""

    def rewrite(found: re.Match[str]) -> str:
        token = found[0]
        odd = token[0] in "0123456789." and re.search(r"[µμ]|[a-df-z]\d", token, re.I)
        value = spice_number(token) if odd else None
        return token if value is None else repr(value)

    return re.sub(rf"{_PROBE.pattern}|{_NAME}|{_NUMBER}", rewrite, text, flags=re.I)


def plain_expression(text: str) -> str:
    """The expression with plain numbers, and without LTspice's `table(x, ...)` and `gauss(sigma)`."""
    text = plain_numbers(text)
    for call in reversed(list(re.finditer(r"(?<![\w.])(table|tbl|gauss)\s*\(", text, re.I))):
        if len(text) > MAX_LENGTH:  # It is refused later, with its line.
            break
        given, end = _arguments(text, call.end())
        if call[1].lower() == "gauss":
            plain = "0" if len(given) == 1 else None
        else:
            plain = _interpolation(*given) if len(given) > 1 and len(given) % 2 else None
        if plain:
            text = f"{text[: call.start()]}({plain}){text[end:]}"
    return text


def _arguments(text: str, start: int) -> tuple[list[str], int]:
    """The arguments of the call whose bracket opens before `start`, and where it ends."""
    given, depth = [], 0
    for index in range(start, len(text)):
        if not depth and text[index] in ",)":
            given.append(text[start:index].strip())
            start = index + 1
            if text[index] == ")":
                return given, start
        depth += (text[index] == "(") - (text[index] == ")")
    return [], len(text)


def _interpolation(x: str, *points: str) -> str:
    """Straight lines through the points, level beyond the ends, as a sum of ramps."""
    ramps = (
        f"(({y1})-({y0}))*min(max((({x})-({x0}))/max(({x1})-({x0}),1e-30),0),1)"
        for (x0, y0), (x1, y1) in pairwise(zip(points[::2], points[1::2], strict=True))
    )
    return "+".join([f"({points[1]})", *ramps])


@dataclass
class Scope:
    """The parameters of one subcircuit instance, or of the top level. Order does not matter."""

    parameters: Mapping[str, str]
    functions: Mapping[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    parent: "Scope | None" = None
    passed: Mapping[str, str] = field(default_factory=dict)
    """What the instance sets, to be evaluated in the parent."""
    _values: dict[str, float] = field(default_factory=dict)

    def evaluate(self, text: str) -> float:
        """Raises NotConstant, or ValueError with the cause."""
        try:
            value = _Evaluation().run(text, self)
        except (ArithmeticError, TypeError) as error:
            cause = "a function has the wrong arguments" if isinstance(error, TypeError) else str(error)
            raise ValueError(cause) from None
        if not math.isfinite(value):
            raise ValueError("it is not a finite number")
        return value


class _Evaluation:
    """Precedence climbing over a stack of tokens, within limits on depth and work."""

    def __init__(self) -> None:
        self.depth = 0
        self.steps = 0
        self.pending: set[tuple[int, str]] = set()

    def run(self, text: str, scope: Scope) -> float:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
        if _PROBE.search(text):
            raise NotConstant
        tokens = _TOKEN.findall(text.lower().replace("{", "(").replace("}", ")").replace("'", ""))[::-1]
        value = self.choice(tokens, scope)
        if tokens:
            raise ValueError(f'"{tokens[-1]}" is out of place')
        return value

    def choice(self, tokens: list[str], scope: Scope) -> float:
        condition = self.binary(tokens, scope, 0)
        if not _take(tokens, "?"):
            return condition
        self.descend(1)
        yes = self.choice(tokens, scope)
        _expect(tokens, ":")
        no = self.choice(tokens, scope)
        self.descend(-1)
        return yes if condition else no

    def binary(self, tokens: list[str], scope: Scope, weakest: int) -> float:
        self.descend(1)
        value = self.operand(tokens, scope)
        while tokens and tokens[-1] in _OPERATORS and _OPERATORS[tokens[-1]][0] > weakest:
            binding, apply = _OPERATORS[tokens.pop()]
            value = float(apply(value, self.binary(tokens, scope, binding)))
        self.descend(-1)
        return value

    def descend(self, levels: int) -> None:
        self.depth += levels
        self.steps += 1
        if self.depth > MAX_NESTING or self.steps > MAX_STEPS:
            raise ValueError(f"it passes the limit of {MAX_NESTING} levels or {MAX_STEPS:,} steps")

    def operand(self, tokens: list[str], scope: Scope) -> float:
        if not tokens:
            raise ValueError("it ends too early")
        token = tokens.pop()
        if token in ("+", "-", "!"):
            value = self.binary(tokens, scope, _SIGN_BINDING)
            return {"+": value, "-": -value, "!": float(not value)}[token]
        if token == "(":
            value = self.choice(tokens, scope)
            _expect(tokens, ")")
            return value
        if (number := spice_number(token)) is not None:
            return number
        if not re.match(_NAME, token):
            raise ValueError(f'"{token}" is out of place')
        if not _take(tokens, "("):
            return self.parameter(token, scope)
        arguments = [] if tokens[-1:] == [")"] else [self.choice(tokens, scope)]
        while _take(tokens, ","):
            arguments.append(self.choice(tokens, scope))
        _expect(tokens, ")")
        return self.call(token, arguments, scope)

    def parameter(self, name: str, scope: Scope | None) -> float:
        while scope and name not in scope.parameters:
            scope = scope.parent
        if scope is None:
            if name in RUN_TIME_NAMES:
                raise NotConstant
            if name not in CONSTANTS:
                raise ValueError(f'parameter "{name}" is not defined')
            return CONSTANTS[name]
        if name not in scope._values:
            if (id(scope), name) in self.pending:
                raise ValueError(f'parameter "{name}" is defined by itself')
            self.pending.add((id(scope), name))
            if name in scope.passed and scope.parent:
                scope._values[name] = self.run(scope.passed[name], scope.parent)
            else:
                scope._values[name] = self.run(scope.parameters[name], scope)
        return scope._values[name]

    def call(self, name: str, arguments: list[float], scope: Scope) -> float:
        owner: Scope | None = scope
        while owner and name not in owner.functions:
            owner = owner.parent
        if owner:
            formals, body = owner.functions[name]
            if len(formals) != len(arguments):
                raise TypeError
            return self.run(body, Scope(dict(zip(formals, map(repr, arguments), strict=True)), parent=scope))
        if name not in _FUNCTIONS:
            raise NotConstant
        return float(_FUNCTIONS[name](*arguments))


def _take(tokens: list[str], wanted: str) -> bool:
    return tokens[-1:] == [wanted] and bool(tokens.pop())


def _expect(tokens: list[str], wanted: str) -> None:
    if not _take(tokens, wanted):
        raise ValueError(f'"{wanted}" is missing')
