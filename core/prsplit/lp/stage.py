"""An LP made ready to iterate on: scaled, loaded into a back end, and with its λ."""

import math

import numpy as np

from prsplit.backends.devices import Device
from prsplit.clock import Budget
from prsplit.lp.loop import Loop
from prsplit.lp.methods import Method
from prsplit.lp.norm import estimate_lambda
from prsplit.lp.scaling import Scaling, equilibrate
from prsplit.lp.sigma import first_sigma
from prsplit.model import LP, Chain, Point, Reduction, Vector, side_sizes, square
from prsplit.settings import Settings


class Stage:
    def __init__(self, lp: LP, settings: Settings, device: Device, budget: Budget) -> None:
        self.method = Method.of(settings)
        m, n = lp.A.shape
        factors = equilibrate(lp, budget) if settings.scaling else (np.ones(m), np.ones(n))
        self.scaling = Scaling(lp, *factors)
        budget.poll()
        self.backend = device.backend(self.scaling.lp.A, self.method.scheme, budget)
        # A line's update costs about as much as three nonzeros on each side.
        self.work = lp.ranks.total(lp.A.nnz + 1.5 * m) + 1.5 * n + 1
        try:
            self.lam = settings.lambda_max or estimate_lambda(self.backend, lp, budget)
        finally:
            self.backend.rest()
        self.load(lp)

    def load(self, lp: LP) -> None:
        """Take the vectors of an LP with this stage's matrix."""
        self.scaling = self.scaling.reloaded(lp)
        self.reduction: Reduction = self.scaling
        self.backend.load(self.scaling.lp, 1 / self.scaling.r, 1 / self.scaling.s)

    def loop(
        self, x: Vector, y: Vector, sigma: float | None, settings: Settings, budget: Budget
    ) -> Loop:
        """The loop from a point of the unscaled LP; `sigma` is a first value to adapt."""
        lp = self.scaling.lp
        b_norm = math.sqrt(lp.ranks.total(square(side_sizes(lp.L, lp.U))))
        c_norm = math.sqrt(square(lp.c))
        if settings.sigma:
            # Scaling includes dividing b and c by 1 + their norms, which only changes σ's unit.
            sigma = settings.sigma * ((1 + b_norm) / (1 + c_norm) if settings.scaling else 1.0)
        self.backend.start(*self.reduction.apply(x, y))
        return Loop(
            self.backend,
            self.method,
            budget,
            self.work,
            sigma or first_sigma(b_norm, c_norm),
            self.lam,
            adapts_sigma=settings.sigma is None,
            adapts_lam=settings.lambda_max is None,
        )

    def point(self) -> Point:
        return self.reduction.undo(self.backend.point())
