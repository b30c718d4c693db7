"""Ties: arithmetic on other parameters, such as `line.energy / 11.57`. They never run as code."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bwcone.errors import InputError
from bwcone.fitting.model.names import Name, as_name
from bwcone.support.recipe import shown, spelled

#: Each function, by its name in a tie. The functions whose names end in d take degrees.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp, "ln": np.log, "log10": np.log10, "sqrt": np.sqrt, "abs": np.abs,
    "int": np.trunc, "min": np.minimum, "max": np.maximum,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "sind": special.sindg, "cosd": special.cosdg, "tand": special.tandg,
}  # fmt: skip
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
#: The most characters in a tie, and the most operations inside each other
_LENGTH = 2000
_DEPTH = 100


@dataclass(frozen=True)
class Tie:
    """An expression in the parameters of a fit. `parse_tie` makes one from text."""

    #: A number, a `Name`, or a tuple of an operation and the trees of its operands
    tree: Any
    #: The text as the user wrote it, unless the tie has been changed since
    source: str = ""

    @property
    def names(self) -> set[Name]:
        """The parameters that the tie uses."""
        return set(_leaves(self.tree))

    @property
    def text(self) -> str:
        """The tie as a recipe writes it."""
        return self.source or _recipe_text(self.tree)

    def __call__(self, values: Mapping[Any, Any]) -> Any:
        """Return the value, for numbers or arrays. It is not finite where the arithmetic fails."""
        with np.errstate(all="ignore"):
            return self.evaluated(values)

    def evaluated(self, values: Mapping[Any, Any]) -> Any:
        """Return the same, for a caller that has silenced NumPy's warnings once for many ties."""
        return _evaluated(self.tree, values)

    def __rmul__(self, factor: float) -> "Tie":
        return self if factor == 1 else Tie(("*", float(factor), self.tree))

    def __truediv__(self, divisor: "float | Tie") -> "Tie":
        return Tie(("/", self.tree, divisor.tree if isinstance(divisor, Tie) else float(divisor)))

    def substituted(self, replacements: Mapping[Name, "Tie"]) -> "Tie":
        """Return the tie with other expressions in the place of some of its names."""

        def walk(tree: Any) -> Any:
            if isinstance(tree, tuple):
                return tree[0], *map(walk, tree[1:])
            return replacements[tree].tree if tree in replacements else tree

        return self if self.names.isdisjoint(replacements) else Tie(walk(self.tree))

    def xspec_text(self, words: Mapping[Name, str]) -> str:
        """Return the tie as XSPEC writes a link, given XSPEC's word for each parameter."""

        def walk(tree: Any) -> str:
            if isinstance(tree, Name):
                return words[tree]
            if not isinstance(tree, tuple):
                return repr(tree)
            operation, *operands = tree
            if operation in FUNCTIONS:
                return f"{operation.removesuffix('10')}({','.join(map(walk, operands))})"
            return f"({operation.join(map(walk, operands))})"

        return walk(self.tree)


def _leaves(tree: Any) -> list[Name]:
    if isinstance(tree, tuple):
        return [name for operand in tree[1:] for name in _leaves(operand)]
    return [tree] if isinstance(tree, Name) else []


def _evaluated(tree: Any, values: Mapping[Any, Any]) -> Any:
    if isinstance(tree, tuple):
        function = FUNCTIONS.get(tree[0]) or _OPERATIONS[tree[0]]
        first = _evaluated(tree[1], values)
        return function(first, _evaluated(tree[2], values)) if len(tree) > 2 else function(first)
    return values[tree] if isinstance(tree, Name) else tree


def _recipe_text(tree: Any, is_operand: bool = False) -> str:
    if isinstance(tree, Name):
        return str(tree)
    if not isinstance(tree, tuple):
        text = repr(float(tree)).removesuffix(".0")
        return f"({text})" if tree < 0 else text
    operation, *operands = tree
    if operation in FUNCTIONS:
        return f"{operation}({', '.join(map(_recipe_text, operands))})"
    text = f" {operation} ".join(_recipe_text(operand, True) for operand in operands)
    return f"({text})" if is_operand else text


def parse_tie(text: str, known: Iterable[str]) -> Tie:
    """Return the tie that `text` writes, which may use the parameters `known`."""
    if len(text) > _LENGTH:
        raise InputError(f"the tie {shown(text)} is over {_LENGTH} characters long")
    try:
        return Tie(_Parser(text, [as_name(name) for name in known]).tree(), text)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise InputError(
            f"the tie {shown(text)} may hold only numbers, parameters, brackets, + - * / ** "
            f"and {', '.join(FUNCTIONS)}"
        ) from None


class _Parser:
    """Uses Python's own parser, and then accepts only what a tie may hold."""

    def __init__(self, text: str, known: list[Name]) -> None:
        self._text = text
        self._known = known
        self._hidden: dict[str, str] = {}

    def tree(self) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            expression = ast.parse(self._with_plain_names().replace("^", "**"), mode="eval")
        return self._converted(expression.body, 0)

    def _with_plain_names(self) -> str:
        """Hide names such as `2019.Te` or `HXMT-ME.constant`, which Python would take apart."""
        text = self._text.strip()
        stems = {part for name in self._known for part in (name.epoch, name.component) if part}
        present = sorted((s for s in stems if s.lower() in text.lower()), key=len, reverse=True)
        if not present:
            return text

        def hide(found: re.Match[str]) -> str:
            word = f"_hidden_{len(self._hidden)}"
            self._hidden[word] = found[0]
            return word

        pattern = rf"(?<![\w.])({'|'.join(map(re.escape, present))})(\.[a-z]\w*)+"
        return re.sub(pattern, hide, text, flags=re.IGNORECASE)

    def _converted(self, node: ast.expr, depth: int) -> Any:
        if depth > _DEPTH:
            raise InputError(f"the tie {shown(self._text)} is nested more than {_DEPTH} deep")
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            if not math.isfinite(node.value):
                raise OverflowError
            return float(node.value)
        if isinstance(node, ast.Name | ast.Attribute):
            word = ast.unparse(node)
            return spelled(self._hidden.get(word, word), self._known, "parameter")
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            operand = self._converted(node.operand, depth + 1)
            return operand if isinstance(node.op, ast.UAdd) else ("-", 0.0, operand)
        if isinstance(node, ast.BinOp) and type(node.op) in _SIGNS:
            left = self._converted(node.left, depth + 1)
            right = self._converted(node.right, depth + 1)
            return _SIGNS[type(node.op)], left, right
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            function = node.func.id.lower()
            arguments = 2 if function in ("min", "max") else 1
            if function in FUNCTIONS and len(node.args) == arguments:
                return function, *(self._converted(operand, depth + 1) for operand in node.args)
        raise SyntaxError
