"""The little of MATLAB that case files use to convert units: arithmetic on numbers and on whole columns.

It is parsed as the Python that it resembles, and never executed.
"""

import ast
import math
import re
from collections.abc import Callable

import numpy as np

from solvers.files.matpower.columns import CONSTANTS, RETURNED_BY
from solvers.files.text import is_number, plain_exponents
from solvers.support.arrays import Floats, Ints

_LONGEST = 400
_PLAIN = re.compile(r"(?!.*(\*\*|//))[\w\s.,:()\[\]*/^+-]+", re.ASCII | re.DOTALL)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_EVERY_ROW = "_"


class NotArithmeticError(Exception):
    """MATLAB may well run it, but this module does not."""


class Workspace:
    """Variables and the fields of mpc, each a matrix as in MATLAB."""

    def __init__(self) -> None:
        self.fields: dict[str, Floats] = {}
        known = CONSTANTS | {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
        self._variables = {name: np.array([[value]]) for name, value in known.items()}

    def run(self, statement: str) -> bool:
        """Whether it changed mpc."""
        target, _, source = (side.strip() for side in statement.partition("="))
        if source in RETURNED_BY and re.fullmatch(r"\[[\w\s,~]*\]", target):
            for name, meant in zip(re.findall(r"\w+|~", target), RETURNED_BY[source]):
                self._variables[name] = np.array([[CONSTANTS[meant]]])
            return False
        value = self._evaluated(source)
        match _parsed(target):
            case ast.Name(name) if name != "mpc" and name not in _FUNCTIONS:
                self._variables[name] = value
                return False
            case ast.Attribute(ast.Name("mpc"), "baseMVA") if "baseMVA" not in self.fields:
                self.fields["baseMVA"] = value
            case ast.Call(ast.Attribute(ast.Name("mpc"), name), [ast.Name("_"), columns]) if name in self.fields:
                table = self.fields[name]
                places = self._places(columns, table.shape[1])
                if value.shape not in ((1, 1), (len(table), len(places))):
                    raise NotArithmeticError
                table[:, places] = value
            case _:
                raise NotArithmeticError
        return True

    def number(self, expression: str) -> float:
        if (value := self._evaluated(expression)).size != 1:
            raise NotArithmeticError
        return float(value.item())

    def _evaluated(self, expression: str) -> Floats:
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._value(_parsed(expression))
        except ArithmeticError:
            raise NotArithmeticError from None

    def _value(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(int() | float() as number):
                return np.array([[float(number)]])
            case ast.Name(name) if name in self._variables:
                return self._variables[name]
            case ast.Attribute(ast.Name("mpc"), name) if name in self.fields:
                return self.fields[name].copy()
            case ast.List(items) if items and all(isinstance(item, ast.Name | ast.Constant) for item in items):
                if all(value.size == 1 for value in map(self._value, items)):
                    return np.hstack([self._value(item) for item in items])
            case ast.UnaryOp(sign, operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp():
                return self._combined(node)
            case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._value(argument))
            case ast.Call(ast.Attribute(ast.Name("mpc"), name), [rows, columns]) if name in self.fields:
                table = self.fields[name]
                return table[np.ix_(self._places(rows, len(table)), self._places(columns, table.shape[1]))]
        raise NotArithmeticError

    def _combined(self, node: ast.BinOp) -> Floats:
        left, right = self._value(node.left), self._value(node.right)
        is_scaling = 1 in (left.size, right.size)
        if is_scaling or left.shape == right.shape:
            match node.op:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.MatMult():
                    return left * right
                case ast.Mult() if is_scaling:
                    return left * right
                case ast.FloorDiv():
                    return left / right
                case ast.Div() if right.size == 1:
                    return left / right
                # MATLAB groups a chain of powers from the left, and Python from the right.
                case ast.Pow() if left.size == right.size == 1 and "**" not in ast.unparse(node.right):
                    return left**right
        raise NotArithmeticError

    def _places(self, node: ast.expr, size: int) -> Ints:
        if isinstance(node, ast.Name) and node.id == _EVERY_ROW:
            return np.arange(size)
        numbers = self._value(node).ravel()
        if not np.isin(numbers, np.arange(1, size + 1)).all():
            raise NotArithmeticError
        return (numbers - 1).astype(int)


def _parsed(matlab: str) -> ast.expr:
    """The element-wise .* and ./ become @ and //, which bind alike."""
    if len(matlab) > _LONGEST or not _PLAIN.fullmatch(matlab):
        raise NotArithmeticError
    python = plain_exponents(" ".join(matlab.split()))
    if not all(map(is_number, re.findall(r"(?<![\w.])\.?\d(?:[eE][+-]|[\w.])*", python))):
        raise NotArithmeticError
    python = re.sub(r"\[([\w ,.]*)\]", lambda found: f"[{','.join(found[1].replace(',', ' ').split())}]", python)
    for theirs, ours in ((".*", "@"), ("./", "//"), ("^", "**"), (":", f" {_EVERY_ROW} ")):
        python = python.replace(theirs, ours)
    try:
        parsed = ast.parse(python.strip(), mode="eval").body
    except SyntaxError:
        raise NotArithmeticError from None
    if any(isinstance(node, ast.Not) for node in ast.walk(parsed)):
        raise NotArithmeticError
    return parsed
