"""The start-up hook and registration, each case in a new interpreter."""

import os
import subprocess
import sys
import textwrap

import pytest

BY_NAME = "import cvxpy_prsplit, linopy_prsplit, pulp_prsplit, pyomo_prsplit"
REGISTERED = """
import cvxpy, linopy, pulp, pyomo.environ
from pyomo.contrib.solver.common.factory import SolverFactory
found = [
    "PRSPLIT" in cvxpy.installed_solvers(),
    "prsplit" in pyomo.environ.SolverFactory,
    "prsplit" in SolverFactory,
    "prsplit" in linopy.available_solvers,
    "PRSPLIT" in pulp.listSolvers(),
]
"""


def run(*parts, hook=True, folder=None):
    environment = os.environ | {"PRSPLIT_NO_HOOK": "" if hook else "1"}
    script = "\n".join(["import sys", *map(textwrap.dedent, parts)])
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_start_up_loads_only_the_hook():
    run("""
        ours = {name for name in sys.modules if "prsplit" in name}
        assert ours == {"_prsplit_plugins", "_prsplit_plugins.hook"}, ours
        assert not {"numpy", "cvxpy", "linopy", "pulp", "pyomo"} & set(sys.modules)
    """)


@pytest.mark.parametrize("hook", [True, False])
def test_the_start_file_may_run_as_well_as_the_pth_file(hook):
    """As PEP 829 has Python read it."""
    script = f"""
        import importlib.resources, pkgutil
        text = importlib.resources.files("_prsplit_plugins").joinpath("prsplit.start").read_text()
        [entry] = [line for line in text.splitlines() if not line.startswith("#")]
        assert ":" in entry
        pkgutil.resolve_name(entry)()
        assert sum("prsplit" in type(each).__module__ for each in sys.meta_path) == {hook}
    """
    run(script, hook=hook)


def test_plugins_register_without_loading_the_solver():
    before = """
        import importlib.machinery, importlib.util
        assert importlib.util.find_spec("cvxpy").loader.is_package("cvxpy")
        import pyomo.environ
        assert pyomo.environ.SolverFactory("prsplit").available()
        assert "numpy" not in sys.modules
    """
    after = """
        assert all(found), found
        assert not {"prsplit", "numba"} & set(sys.modules)
        for module in (cvxpy, linopy, pulp, pyomo.environ):
            assert type(module.__spec__.loader) is importlib.machinery.SourceFileLoader
            assert module.__loader__ is module.__spec__.loader
    """
    run(before, REGISTERED, after)


def test_plugins_can_be_imported_before_their_libraries():
    run(BY_NAME, REGISTERED, "assert all(found), found")


def test_switched_off_the_plugins_wait_to_be_imported():
    absent = "assert not any(found), found"
    run(REGISTERED, absent, BY_NAME, REGISTERED, "assert all(found), found", hook=False)


@pytest.mark.parametrize(
    ("library", "plugin", "message"),
    [
        ("cvxpy", "cvxpy_prsplit", "needs CVXPY 1.9 or later, but found 1.6.7"),
        ("pyomo.environ", "pyomo_prsplit", "needs Pyomo 6.10.1 or later, but found 6.9.2"),
    ],
)
def test_an_old_library_imports_as_usual(tmp_path, library, plugin, message):
    (tmp_path / "cvxpy.py").write_text("__version__ = '1.6.7'")
    (tmp_path / "pyomo").mkdir()
    for name, text in {"__init__": "", "environ": "", "version": "version = '6.9.2'"}.items():
        (tmp_path / "pyomo" / f"{name}.py").write_text(text)
    script = f"""
        import {library}
        try:
            import {plugin}
        except ImportError as error:
            assert {message!r} in str(error), error
        else:
            sys.exit("the plugin accepted an old library")
    """
    run(script, folder=tmp_path)


# Just the public way to name a solver, and none of the private names.
BARE = {
    "linopy": """
        class Model:
            def solve(self, solver_name=None):
                return solver_name
    """,
    "pulp": """
        import types
        class PulpSolverError(Exception): ...
        def getSolver(solver):
            return solver
        apis = types.SimpleNamespace(getSolver=getSolver)
    """,
}
ASKING = {
    "linopy": ("linopy.Model().solve", "solver_name", "prsplit", "linopy 0.8 to 0.10.x"),
    "pulp": ("pulp.getSolver", "solver", "PRSPLIT", "PuLP 3.0 to 4.x"),
}


@pytest.mark.parametrize(
    ("library", "version", "changed"),
    [
        ("linopy", "0.7.0", False),
        ("linopy", "0.10.7", True),
        ("linopy", "0.11.0", False),
        ("pulp", "2.9.0", False),
        ("pulp", "4.9.0", True),
        ("pulp", "5.0.0", False),
    ],
)
def test_an_unknown_version_fails_only_when_asked_for_prsplit(tmp_path, library, version, changed):
    source = f"__version__ = {version!r}" + textwrap.dedent(BARE[library])
    (tmp_path / f"{library}.py").write_text(source)
    ask, keyword, name, versions = ASKING[library]
    script = f"""
        import {library}
        assert {ask}("other") == "other"
        for asking in (
            lambda: {ask}({name!r}),
            lambda: {ask}({keyword}={name!r}),
            lambda: __import__("{library}_prsplit"),
        ):
            try:
                asking()
            except Exception as error:
                assert "works with {versions}, but found {version}" in str(error), error
                assert ("not as expected" in str(error)) == {changed}, error
            else:
                sys.exit("no error")
    """
    run(script, folder=tmp_path)


def test_errors_of_the_library_itself_are_not_hidden(tmp_path):
    (tmp_path / "cvxpy.py").write_text("raise RuntimeError('broken')")
    script = """
        try:
            import cvxpy
        except RuntimeError:
            sys.exit(0)
        sys.exit("no error")
    """
    run(script, folder=tmp_path)
