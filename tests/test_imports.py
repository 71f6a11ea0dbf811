"""Imports run one way, and the method knows nothing of where it runs."""

import ast
import graphlib
import re
from pathlib import Path

import prsplit

PACKAGE = Path(prsplit.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
METHOD = [name for name in TREES if name.startswith("prsplit.method.")]


def imported_by(tree):
    """Also within functions and for type checkers, where a circle can hide."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "this test cannot follow a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in TREES else node.module


IMPORTS = {name: set(imported_by(tree)) for name, tree in TREES.items()}


def reached_from(names):
    reached = set(names)
    while more := set().union(*(IMPORTS.get(name, ()) for name in reached)) - reached:
        reached |= more
    return reached


def test_no_module_imports_itself_through_others():
    assert {"prsplit.method.loop", "prsplit.report.plot"} <= reached_from(["prsplit.solver"])
    graphlib.TopologicalSorter(IMPORTS).prepare()  # raises CycleError, with the circle


def test_the_method_imports_no_back_end_not_even_through_others():
    reached = reached_from(METHOD)
    assert "prsplit.data" in reached
    forbidden = r"prsplit\.(backends|distributed)|cupy|mpi4py"
    assert not [name for name in reached if re.match(forbidden, name)]


def test_the_method_names_no_rank_and_no_device():
    names = {
        getattr(node, field, None) or ""
        for module in [*METHOD, "prsplit.data"]
        for node in ast.walk(TREES[module])
        for field in ("id", "attr", "arg", "name")
    }
    words = {word for name in names for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)}
    assert "sigma" in words
    forbidden = {"rank", "ranks", "comm", "mpi", "device", "cpu", "gpu", "cuda", "threads"}
    assert not forbidden & {word.lower() for word in words}


def test_the_runtime_imports_no_reader_writer_or_report_not_even_through_others():
    reached = reached_from([name for name in TREES if name.startswith("prsplit.runtime.")])
    assert "prsplit.status" in reached
    assert not [name for name in reached if re.match(r"prsplit\.(io|report)", name)]
