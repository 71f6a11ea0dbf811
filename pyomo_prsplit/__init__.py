"""prsplit for Pyomo: importing this makes `SolverFactory("prsplit")` work, in both factories."""

import pyomo.version

from _prsplit_plugins.versions import require

# Older versions have another interface for solution loaders.
require("Pyomo", pyomo.version.version, "6.10.1")

from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402

from pyomo_prsplit.interface import PRSplit  # noqa: E402
from pyomo_prsplit.legacy import LegacyPRSplit  # noqa: E402

__all__: list[str] = []

SolverFactory.register("prsplit", doc="A first-order LP and QP solver")(PRSplit, LegacyPRSplit)
