"""The start-up hook and registration, each case in a new interpreter."""

import os
import subprocess
import sys
import textwrap

import pytest

REGISTERED = """
import cvxpy, pyomo.environ
from pyomo.contrib.solver.common.factory import SolverFactory
found = [
    "PRSPLIT" in cvxpy.installed_solvers(),
    "prsplit" in pyomo.environ.SolverFactory,
    "prsplit" in SolverFactory,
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
        assert not {"numpy", "cvxpy", "pyomo"} & set(sys.modules)
    """)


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
        for module in (cvxpy, pyomo.environ):
            assert type(module.__spec__.loader) is importlib.machinery.SourceFileLoader
            assert module.__loader__ is module.__spec__.loader
    """
    run(before, REGISTERED, after)


def test_plugins_can_be_imported_before_their_libraries():
    run("import cvxpy_prsplit, pyomo_prsplit", REGISTERED, "assert all(found), found")


def test_switched_off_the_plugins_wait_to_be_imported():
    by_name = "assert not any(found), found\nimport cvxpy_prsplit, pyomo_prsplit"
    run(REGISTERED, by_name, REGISTERED, "assert all(found), found", hook=False)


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
