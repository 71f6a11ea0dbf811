"""`prsplit info`: what a bug report needs."""

import platform
from importlib import metadata

import prsplit
from prsplit.backends.devices import describe_devices
from prsplit.runtime.cores import usable_cores

PACKAGES = ("numpy", "scipy", "numba", "qdldl", "cvxpy", "pyomo", "matplotlib", "mpi4py")
CUPY_NAMES = ("cupy", "cupy-cuda12x", "cupy-cuda13x")


def describe() -> list[str]:
    cupy = [f"{found} ({name})" for name in CUPY_NAMES if (found := _version(name))]
    facts = [
        ("prsplit", prsplit.__version__),
        ("python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"),
        *((name, _version(name) or "not installed") for name in PACKAGES),
        ("cupy", ", ".join(cupy) or "not installed"),
        ("threads", usable_cores()),
        *(("" if k else "devices", line) for k, line in enumerate(describe_devices())),
    ]
    return [f"{name:<12}{fact}" for name, fact in facts]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
