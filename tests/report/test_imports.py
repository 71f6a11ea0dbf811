import ast
import graphlib
from pathlib import Path

import prsplit

PACKAGE = Path(prsplit.__file__).parent


def imported_by(path):
    """Also within functions, where a circle can hide."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_results_and_reports_import_each_other_in_no_circle():
    paths = {f"prsplit.report.{path.stem}": path for path in PACKAGE.glob("report/*.py")}
    paths["prsplit.result"] = PACKAGE / "result.py"
    graph = {name: set(imported_by(path)) for name, path in paths.items()}
    assert "prsplit.report.plot" in graph["prsplit.result"]
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError
