"""The CPU back end: sliced sparse products fused with their updates, compiled by Numba."""

from prsplit.backends.cpu.backend import CpuBackend

__all__ = ["CpuBackend"]
