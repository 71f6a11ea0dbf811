"""The seven methods, as the few choices in which they differ."""

from dataclasses import dataclass

from prsplit.backends.protocol import Candidate, Scheme
from prsplit.settings import Settings


@dataclass(frozen=True)
class Method:
    scheme: Scheme
    candidate: Candidate
    restart: str | None  # the measure that restarts go by

    @classmethod
    def of(cls, settings: Settings) -> "Method":
        name = settings.method
        rho = settings.rho or (1.0 if name.endswith("dr") else 2.0)
        restart = settings.restart if name in ("repr", "redr", "hpr") else None
        if name in ("pr", "dr", "hpr"):
            candidate = Candidate.STEP_FROM_ITERATE
        elif restart == "fixed_point":
            # One more step puts x on its bounds, and its length is the fixed-point residual.
            candidate = Candidate.STEP_FROM_MEAN
        else:
            candidate = Candidate.MEAN
        scheme = Scheme(rho, halpern=name == "hpr", refit_z=restart == "fixed_point")
        return cls(scheme, candidate, restart)
