"""Ties: arithmetic on other parameters, such as `line.energy / 11.57`. Never run as code."""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bwcone.errors import InputError
from bwcone.support.recipe import spelled

_OPERATIONS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


class Tie:
    """An expression in the parameters `known`."""

    def __init__(self, text: str, known: Iterable[str]) -> None:
        self.text = text
        self.names: set[str] = set()
        try:
            body = ast.parse(text.strip().replace("^", "**"), mode="eval").body
            self._tree = self._parse(body, list(known))
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise InputError(
                f"the tie {text!r} may hold only numbers, parameters, brackets and + - * / **"
            ) from None

    def _parse(self, node: ast.expr, known: list[str]) -> Any:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return float(node.value)
        if isinstance(node, ast.Name | ast.Attribute):
            name = spelled(ast.unparse(node), known, "parameter")
            self.names.add(name)
            return name
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return ast.Sub, 0.0, self._parse(node.operand, known)
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATIONS:
            return type(node.op), self._parse(node.left, known), self._parse(node.right, known)
        raise SyntaxError

    def __call__(self, values: Mapping[str, float]) -> float:
        """Return the value, or NaN where the arithmetic fails."""

        def walk(tree: Any) -> float:
            if isinstance(tree, tuple):
                return _OPERATIONS[tree[0]](walk(tree[1]), walk(tree[2]))
            return values[tree] if isinstance(tree, str) else tree

        try:
            return walk(self._tree)
        except (ArithmeticError, ValueError):
            return math.nan

    def renamed(self, names: Mapping[str, str]) -> str:
        """Return the expression as XSPEC writes it, with other names for the parameters."""

        def walk(tree: Any) -> str:
            if isinstance(tree, tuple):
                return f"({walk(tree[1])}{_SIGNS[tree[0]]}{walk(tree[2])})"
            return names[tree] if isinstance(tree, str) else repr(tree)

        return walk(self._tree)
