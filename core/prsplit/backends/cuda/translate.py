"""Python's formulas as CUDA C, for the little of Python that they use.

Every number in a function has one floating type, literals too, so single precision stays single. A
tuple is flattened. A `Place` becomes the vectors and an index, and a function that takes one is
written anew for each path that leads to it, such as `x.single.lag`.

`cupyx.jit` will not do: it shows its C only after a launch on a GPU, and it has no structs.
"""

import ast
import inspect
import math
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from prsplit.method.sweeps import Numbers, Place

# The numbers that change between replays of a graph are in memory, and the others are arguments.
IN_MEMORY = Numbers._fields[: Numbers._fields.index("rho")]

_CALLS: dict[Any, str] = {abs: "fabs", max: "fmax", min: "fmin"}
_CALLS |= {f: f.__name__ for f in (math.sqrt, math.exp, math.log, math.isfinite)}
_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-", ast.Not: "!"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.And: "&&", ast.Or: "||"},
}
_NOT_FINITE = {"inf": "INFINITE", "-inf": "-INFINITE", "nan": "NOT_A_NUMBER"}


class Translation:
    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}  # each follows those that it calls

    def of(self, function: Any, real: str = "double", path: tuple[str, ...] = ()) -> str:
        """Define a function, whether or not Numba has it too, and return its name in C."""
        function = getattr(function, "py_func", function)
        space = "_".join(function.__module__.split(".")[-2:]) + "32" * (real == "float")
        name = "_".join([function.__name__, *path])
        if (full := f"{space}::{name}") not in self.definitions:
            text = _Function(self, function, real, path).definition(name)
            self.definitions[full] = f"\nnamespace {space} {{\n{text}\n}}\n"
        return full


class _Function:
    def __init__(self, whole: Translation, function: Callable, real: str, path: tuple) -> None:
        self._whole, self._function, self._real, self._path = whole, function, real, path
        self._locals, self._kinds = function.__code__.co_varnames, function.__annotations__

    def definition(self, name: str) -> str:
        tree: Any = ast.parse(textwrap.dedent(inspect.getsource(self._function))).body[0]
        given = [argument.arg for argument in tree.args.args]
        kinds = {Place: "const Vectors& {}, int i", Numbers: "const Numbers& {}", bool: "bool {}"}
        head = ", ".join(
            kinds.get(self._kinds[a], self._real + " {}").format(a + "_") for a in given
        )
        own = [f"    {self._real} {a}_;" for a in self._locals if a not in (*given, "_")]
        lines = [f"__device__ inline auto {name}({head}) {{", *own, *self._block(tree.body), "}"]
        return "\n".join(lines)

    def _block(self, body: list[ast.stmt]) -> list[str]:
        return ["    " + line for node in body for line in self._statement(node)]

    def _statement(self, node: ast.stmt) -> list[str]:
        c = self._expression
        match node:
            case ast.Expr(ast.Constant()):  # a docstring
                return []
            case ast.Expr(value):
                return [f"{c(value)};"]
            case ast.Assign([ast.Tuple() as targets], value):
                parts = (f"{c(part)} = all.at[{k}];" for k, part in enumerate(_flat(targets)))
                return [f"{{ const auto all = {c(value)}; {' '.join(parts)} }}"]
            case ast.Assign([target], value):
                return [f"{c(target)} = {c(value)};"]
            case ast.AugAssign(target, ast.Add(), value):
                return [f"{c(target)} += {c(value)};"]
            case ast.If(test, then, otherwise):
                rest = ["} else {", *self._block(otherwise)] if otherwise else []
                return [f"if ({c(test)}) {{", *self._block(then), *rest, "}"]
            case ast.For(ast.Name("_"), ast.Call(ast.Name("range"), [count]), body, []):
                return [
                    f"for (int _ = 0; _ < {self._value(count)}; ++_) {{",
                    *self._block(body),
                    "}",
                ]
            case ast.Break():
                return ["break;"]
            case ast.Return(ast.expr() as value):
                return [f"return {c(value)};"]
        raise self._refusal(node)

    def _expression(self, node: ast.expr) -> str:
        c, names = self._expression, {n.id for n in ast.walk(node) if isinstance(n, ast.Name)}
        match node:
            case ast.Tuple():
                parts = [c(part) for part in _flat(node)]
                return f"Tuple<{self._real}, {len(parts)}>{{{{{', '.join(parts)}}}}}"
            case _ if names.isdisjoint(self._locals):
                text = repr(float(self._value(node)))
                if text in _NOT_FINITE:
                    return f"({self._real})({_NOT_FINITE[text]})"
                return f"({text}{'f' * (self._real == 'float')})"
            case ast.Name(name):
                return name + "_"  # which no word of C ends with
            case ast.Attribute(ast.Name(p), field) if self._kinds.get(p) is Numbers:
                if field in IN_MEMORY:  # where t is that of the graph's first step
                    value = f"{p}_.values[{IN_MEMORY.index(field)}]" + f" + {p}_.ahead" * (
                        field == "t"
                    )
                    return f"({self._real})({value})"
                return f"({self._real}){p}_.{field}" if field == "rho" else f"{p}_.{field}"
            case ast.Attribute(owner, vector) if place := self._place(owner):
                return f"{place[0]}.{'_'.join([*place[1], vector])}[i]"
            case ast.BinOp(a, ast.Pow(), b):
                return f"pow({c(a)}, {c(b)})"
            case ast.BinOp(a, sign, b) if type(sign) in _SIGNS:
                return f"({c(a)} {_SIGNS[type(sign)]} {c(b)})"
            case ast.UnaryOp(sign, a) if type(sign) in _SIGNS:
                return f"({_SIGNS[type(sign)]}{c(a)})"
            case ast.BoolOp(sign, values):
                return "(" + f" {_SIGNS[type(sign)]} ".join(map(c, values)) + ")"
            case ast.Compare(first, signs, rest) if all(type(sign) in _SIGNS for sign in signs):
                links = zip([first, *rest], signs, rest, strict=False)
                return (
                    "(" + " && ".join(f"{c(a)} {_SIGNS[type(s)]} {c(b)}" for a, s, b in links) + ")"
                )
            case ast.IfExp(test, then, otherwise):
                return f"({c(test)} ? {c(then)} : {c(otherwise)})"
            case ast.Call(function, arguments, []):
                return self._call(self._value(function), arguments)
        raise self._refusal(node)

    def _call(self, function: Any, arguments: list[ast.expr]) -> str:
        path, texts = (), []
        for argument in arguments:
            if place := self._place(argument):
                path = place[1]
            texts.append(f"{place[0]}, i" if place else self._expression(argument))
        if function not in _CALLS:
            return f"{self._whole.of(function, self._real, path)}({', '.join(texts)})"
        while len(texts) > 2:  # of a maximum or a minimum
            texts[:2] = [f"{_CALLS[function]}({texts[0]}, {texts[1]})"]
        return f"{_CALLS[function]}({', '.join(texts)})"

    def _place(self, node: ast.expr) -> tuple[str, Any] | None:
        """The argument that it begins with, and its whole path, with "single" before "lag"."""
        match node:
            case ast.Name(name) if self._kinds.get(name) is Place:
                return name + "_", self._path
            case ast.Attribute(owner, "single" | "lag" as turn) if place := self._place(owner):
                return place[0], tuple(sorted({*place[1], turn}, reverse=True))
        return None

    def _value(self, node: ast.expr) -> Any:
        """Of an expression in constants and the module's names."""
        return eval(ast.unparse(node), self._function.__globals__)

    def _refusal(self, node: ast.AST) -> SyntaxError:
        return SyntaxError(f"{self._function.__name__} cannot be CUDA C: {ast.unparse(node)}")


def _flat(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.Tuple):
        for part in node.elts:
            yield from _flat(part)
    else:
        yield node
