"""The CPU back end: sliced sparse products fused with their updates, compiled by Numba."""

from prsplit.backends.cpu.backend import CpuBackend
from prsplit.backends.cpu.team import usable_cores

__all__ = ["CpuBackend", "usable_cores"]
