"""From a `Problem` to iterates on the CPU, through the protocol."""

from prsplit.backends.devices import choose
from prsplit.data import ProblemData
from prsplit.method.protocol import LoadedData
from prsplit.runtime.clock import Clock


def loaded(p):
    lp = ProblemData(p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper, Q=p.Q)
    return LoadedData.of(lp, choose("cpu", 1, p.A.nnz).load(p.A, Clock(), p.Q))


def cut_into_panels(monkeypatch, width, longest_run):
    """However small the matrix is."""
    small = {"_WIDTHS": (width,), "_LONGEST_RUN": longest_run}
    for name, value in (small | {"_SHORTEST_VECTOR": 0, "_MEAN_RUN": 0}).items():
        monkeypatch.setattr(f"prsplit.backends.cpu.panels.{name}", value)
