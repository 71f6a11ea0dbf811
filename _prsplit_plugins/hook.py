"""The start-up hook: import a plugin as soon as its modelling library has been imported.

None of the libraries looks for solvers through entry points. Every Python process imports this
module, through prsplit.pth or from 3.15 on prsplit.start, so it imports nothing that is not loaded.
"""

import os
import sys

TYPE_CHECKING = False  # typing takes milliseconds to import
if TYPE_CHECKING:
    from typing import Any

PLUGINS = {
    "cvxpy": "cvxpy_prsplit",
    "pyomo.environ": "pyomo_prsplit",
    "linopy": "linopy_prsplit",
    "pulp": "pulp_prsplit",
}


class Finder:
    """Leaves the finding to the other finders, and wraps the loader that they choose."""

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "Any":
        if name not in PLUGINS or self not in sys.meta_path:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec: Any = hasattr(finder, "find_spec") and finder.find_spec(name, path, target)
            if spec:
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = Loader(spec.loader, PLUGINS[name])
                return spec
        return None


class Loader:
    """Runs the library with its own loader, then imports the plugin."""

    def __init__(self, loader: "Any", plugin: str) -> None:
        self.loader, self.plugin = loader, plugin

    def __getattr__(self, name: str) -> "Any":
        return getattr(object.__getattribute__(self, "loader"), name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        try:  # noqa: SIM105 (contextlib is one more import)
            __import__(self.plugin)
        except Exception:
            pass  # The library must work without us. Importing the plugin by name shows the error.


_FINDER = Finder()


def install() -> None:
    """A second call does nothing."""
    if os.environ.get("PRSPLIT_NO_HOOK", "") in ("", "0") and _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


install()  # prsplit.pth only imports
