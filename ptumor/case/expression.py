"""Expressions: parsed into a list of NumPy operations, and never executed as Python."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from textwrap import shorten
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ptumor.case.messages import nearest, printable, shown
from ptumor.case.text import plain_symbols
from ptumor.errors import CaseError
from ptumor.grid import Array

MAX_LENGTH = 50_000
MAX_DEPTH = 64


def _test(test: Callable[..., Any]) -> Callable[..., Any]:
    """A truth value is 1 or 0, and undefined where an operand is, so that no NaN is hidden."""

    def truth(*operands: Any) -> Any:
        result = np.asarray(test(*operands), dtype=float)
        for operand in operands:
            if (undefined := np.isnan(operand)).any():
                result = np.where(undefined, np.nan, result)
        return result

    return truth


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, if_true, if_false))


_truth = _test(lambda operand: operand != 0)
_COMPARISONS = {
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
}
_OF_ONE = ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs")
_OF_MANY: dict[str, np.ufunc] = {"hypot": np.hypot, "min": np.minimum, "max": np.maximum}
_SINCE_FORMAT_2: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("log10", "log2", "log1p", "expm1", "cbrt", "sign")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "sinh", "cosh", "tanh")},
    "atan2": np.arctan2,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _OF_ONE},
    "atan": np.arctan,
    **_SINCE_FORMAT_2,
    **_OF_MANY,
    "where": _where,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
    "and": lambda left, right: _where(left, _truth(right), 0.0),
    "or": lambda left, right: _where(left, 1.0, _truth(right)),
    "not": _test(np.logical_not),
}
WORDS = ("and", "or", "not")
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|\S")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_NOT, _SIGN = 3, 7
_REMEDIES = {
    "&": "write and",
    "|": "write or, or abs(...)",
    "=": "write == to compare",
    ",": "write decimals with a point, and thousands with no separator",
    "[": "use round brackets",
    "{": "use round brackets",
    ".": "write functions bare, as in sqrt(x)",
    "if": "write where(condition, a, b)",
    ")": "it closes no bracket",
}
# Only what means the same is suggested: a near spelling, as sin is of sinc, is another function.
_EQUIVALENTS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"ln": "log", "fabs": "abs", "sgn": "sign", "maximum": "max", "minimum": "min"},
    **{"if": "where", "ifelse": "where", "pow": "a^b", "power": "a^b"},
}


class _Apply(NamedTuple):
    """Replace the last `operands` values by one. A chain of comparisons is named like "< <="."""

    name: str
    operands: int

    def __call__(self, values: list[Any]) -> Any:
        if self.name in _OPERATIONS:
            return _OPERATIONS[self.name](*values)
        links = zip(self.name.split(), values, values[1:], strict=False)
        truths = (_COMPARISONS[symbol](left, right) for symbol, left, right in links)
        return functools.reduce(_OPERATIONS["and"], truths)


@dataclass(frozen=True)
class Expression:
    """A formula in postfix order: numbers or arrays, names of variables, and operations."""

    program: tuple[Any, ...]

    @functools.cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(item for item in self.program if isinstance(item, str))

    def __call__(self, /, **variables: Array | float) -> Array:
        """The value, broadcast as NumPy does. Where it is not defined it is NaN or infinite."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self.program:
                if isinstance(item, _Apply):
                    stack[-item.operands :] = [item(stack[-item.operands :])]
                else:
                    stack.append(variables[item] if isinstance(item, str) else item)
        return np.asarray(stack[0], dtype=float)

    def given(self, fixed: Mapping[str, Array | float]) -> "Expression":
        """With these variables fixed, and every part that needs no others worked out."""
        program: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self.program:
                if not isinstance(item, _Apply):
                    program.append(fixed.get(item, item) if isinstance(item, str) else item)
                elif any(isinstance(each, str | _Apply) for each in program[-item.operands :]):
                    program.append(item)
                else:
                    program[-item.operands :] = [item(program[-item.operands :])]
        return Expression(tuple(program))

    def outermost(self) -> tuple[str, list["Expression"]]:
        """The operation that is done last, and its operands; "" for a number or a name."""
        *rest, last = self.program
        if not isinstance(last, _Apply):
            return "", []
        starts: list[int] = []  # of the values on the stack
        for position, item in enumerate(rest):
            if isinstance(item, _Apply):
                del starts[len(starts) - item.operands + 1 :]
            else:
                starts.append(position)
        ranges = itertools.pairwise([*starts, len(rest)])
        return last.name, [Expression(self.program[start:stop]) for start, stop in ranges]

    def switches(self) -> Iterator["Expression"]:
        """The parts at whose zeros it may jump, turn or blow up, the inner ones first."""
        parts: list[tuple[Any, ...]] = []
        for item in self.program:
            if not isinstance(item, _Apply):
                parts.append((item,))
                continue
            operands = parts[-item.operands :]
            if item.name in ("abs", "sign", "^"):
                yield Expression(operands[0])
            elif item.name == "/":
                yield Expression(operands[1])
            elif item.name in ("min", "max") or item.name.split()[0] in _COMPARISONS:
                for left, right in itertools.pairwise(operands):
                    yield Expression((*left, *right, _Apply("-", 2)))
            parts[-item.operands :] = [(*itertools.chain(*operands), item)]

    def only_compares(self, name: str) -> bool:
        """Whether `name` occurs only within tests, so that the value is level between jumps."""
        outside: list[bool] = []
        for item in self.program:
            if not isinstance(item, _Apply):
                outside.append(isinstance(item, str) and item == name)
            else:
                is_test = item.name.split()[0] in _COMPARISONS
                outside[-item.operands :] = [any(outside[-item.operands :]) and not is_test]
        return not outside[0]

    def is_linear_in(self, name: str) -> bool:
        """Whether its form alone shows that it is a + b * name, where a and b do not use `name`."""
        degrees: list[float] = []
        for item in self.program:
            if not isinstance(item, _Apply):
                degrees.append(isinstance(item, str) and item == name)
                continue
            operands = degrees[-item.operands :]
            if item.name in ("+", "-", "negate"):
                degree = max(operands)
            elif item.name == "*" or (item.name == "/" and not operands[1]):
                degree = sum(operands)
            else:
                degree = math.inf if any(operands) else 0
            degrees[-item.operands :] = [degree]
        return degrees[0] <= 1


def parse(text: str, constants: Mapping[str, float], variables: Iterable[str] = ()) -> Expression:
    """Read `text`, which may use pi, the constants and the variables."""
    if len(text) > MAX_LENGTH:
        raise CaseError(
            f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}; "
            "give data this detailed as an array or an image"
        )
    return _Parser(text, {"pi": math.pi, **constants}, tuple(variables)).whole()


def uses_later_functions(text: str) -> bool:
    """Whether it calls a function that the readers of format 1 do not know."""
    return not _SINCE_FORMAT_2.keys().isdisjoint(re.findall(rf"({NAME})\s*\(", text))


def doubtful_commas(text: str) -> list[str]:
    """Warn of a comma that may be inside a number, as in max(0,5 - p, 0); refuse a likely one.

    It is no part of `parse`, because a stored run that has such a comma must still open.
    """
    doubts: list[str] = []
    calls: list[tuple[str, list[re.Match[str]]]] = []
    for mark in re.finditer(rf"(?<!\w)({NAME})\s*\(|[(),]", text):
        if mark[0] == "," and calls:
            calls[-1][1].append(mark)
        elif mark[0].endswith("("):
            calls.append((mark[1] or "", []))
        elif calls:
            name, commas = calls.pop()
            has_spare = name in _OF_MANY and len(commas) > 1
            for comma in commas:
                before = re.search(
                    r"(?<![\w.])[0-9]+$", text[max(comma.start() - 20, 0) : comma.start()]
                )
                after = re.match(r"[0-9]+", text[comma.end() : comma.end() + 20])
                if not (before and after):
                    continue
                written = f"{before[0]},{after[0]}"
                doubt = (
                    f"the comma in {written} parts two arguments of {name or 'a call'}; write "
                    "one number with "
                    "a decimal point and no separator of thousands, or two with a space "
                    "after the comma"
                )
                is_grouped = has_spare and re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", written)
                if is_grouped or re.match("0[0-9]", after[0]):
                    raise CaseError(doubt)
                if has_spare:
                    doubts.append(doubt)
    return doubts


def _function_like(name: str) -> str | None:
    """The function that this is another name for, or whose letters it has."""
    word = name.lower()
    same_letters = [each for each in FUNCTIONS if sorted(each) == sorted(word)]
    return _EQUIVALENTS.get(word) or next(iter(same_letters), None)


class _Parser:
    """Precedence climbing, with Python's precedences."""

    def __init__(self, text: str, constants: Mapping[str, float], variables: tuple[str, ...]):
        self.constants, self.variables = constants, variables
        tokens = _TOKEN.findall(plain_symbols(text))
        self.ahead = ["", *("^" if token == "**" else token for token in reversed(tokens))]
        self.last = ""
        self.program: list[float | str | _Apply] = []

    def whole(self) -> Expression:
        self.formula(0, 0)
        self.expect("")
        return Expression(tuple(self.program))

    def take(self) -> str:
        self.last = self.ahead.pop()
        return self.last

    def expect(self, token: str) -> None:
        if self.ahead[-1] == token:
            self.take()
        elif not self.ahead[-1]:
            raise CaseError("a bracket is left open; close it with )")
        else:
            self.refuse("put an operator such as * between them")

    def refuse(self, remedy: str) -> NoReturn:
        token = self.ahead[-1]
        if not token:
            raise CaseError("it ends where a value should come; add a number or a name")
        if not (re.match(r"[\w(),]", token) or token in (*_BINDING, "^")):
            remedy = "the operators are + - * / ^ < <= > >= == != and or not"
        place = f"follow {shown(self.last)}" if self.last else "come first"
        raise CaseError(f"{shown(token)} cannot {place}; {_REMEDIES.get(token, remedy)}")

    def formula(self, floor: int, depth: int) -> None:
        """An operand, and all that follows it through operators that bind tighter than `floor`."""
        self.operand(floor, depth)
        while (binding := _BINDING.get(self.ahead[-1], 0)) > floor:
            symbols = [self.take()]
            self.formula(binding, depth)
            while symbols[0] in _COMPARISONS and self.ahead[-1] in _COMPARISONS:
                symbols.append(self.take())
                self.formula(binding, depth)
            self.program.append(_Apply(" ".join(symbols), len(symbols) + 1))

    def operand(self, floor: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise CaseError(f"it is nested more than {MAX_DEPTH} deep; write it flatter")
        token = self.ahead[-1]
        if token in ("+", "-") or (token == "not" and floor <= _NOT):
            self.take()
            self.formula(_NOT if token == "not" else _SIGN, depth + 1)
            if token != "+":
                self.program.append(_Apply("not" if token == "not" else "negate", 1))
            return
        if token == "(":
            self.take()
            self.formula(0, depth + 1)
            self.expect(")")
        elif re.match(r"\.?[0-9]", token):
            self.program.append(float(self.take()))
        elif re.match(NAME, token) and token not in WORDS:
            self.name(self.take(), depth)
        else:
            self.refuse("put a number, a name or a bracket there")
        if self.ahead[-1] == "^":
            self.take()
            self.operand(_SIGN, depth + 1)
            self.program.append(_Apply("^", 2))

    def name(self, name: str, depth: int) -> None:
        # Constants come first, so that a parameter shadows any name that is built in later.
        if name in self.constants:
            self.program.append(float(self.constants[name]))
        elif name in self.variables:
            self.program.append(name)
        elif name in FUNCTIONS:
            self.call(name, depth)
        else:
            called = self.ahead[-1] in ("(", ".")
            known = [*FUNCTIONS] if called else [*self.variables, *self.constants]
            near = _function_like(name) if called else nearest(name, known)
            remedy = (
                f"did you mean {near}?"
                if near
                else f"use {shorten(printable(', '.join(known)), 400, placeholder=' ...')}"
            )
            kind = "a function" if called else "known here"
            raise CaseError(f"{shown(name)} is not {kind}; {remedy}")

    def call(self, name: str, depth: int) -> None:
        if self.ahead[-1] != "(":
            raise CaseError(f"{name} is a function; write {name}(...)")
        count = 0
        while count == 0 or self.ahead[-1] == ",":
            self.take()
            self.formula(0, depth + 1)
            count += 1
            if name in _OF_MANY and count > 1:  # pair by pair, so that few arrays are held
                self.program.append(_Apply(name, 2))
        self.expect(")")
        if name in _OF_MANY:
            fits, wanted = count >= 2, "two or more arguments"
        elif name == "where":
            fits, wanted = count == 3, "three arguments: where(condition, if true, if false)"
        elif name == "atan2":
            fits, wanted = count == 2, "two arguments: atan2(y, x)"
        else:
            fits, wanted = count == 1, "one argument"
        if not fits:
            raise CaseError(f"{name} is given {count}; it takes {wanted}")
        if name not in _OF_MANY:
            self.program.append(_Apply(name, count))
