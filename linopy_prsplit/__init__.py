"""prsplit for linopy and PyPSA: importing this makes `solver_name="prsplit"` work."""

import linopy

from _prsplit_plugins.versions import Supported, refusing

__all__: list[str] = []


def _refuse(message: str) -> None:
    solve = linopy.Model.solve
    linopy.Model.solve = refusing(solve, "solver_name", "prsplit", lambda: ImportError(message))


with Supported("linopy", linopy.__version__, "0.8", "0.10").registering(_refuse):
    from linopy_prsplit.interface import PRSplit
    from linopy_prsplit.registry import register

    register("prsplit", PRSplit)
