"""The seam between the one LP loop, which sees scalars, and the back ends, which hold vectors.

A back end is built from a matrix A and a `Scheme`. It holds five points (x, y):

    iterate     w, which the steps move
    anchor      w⁰, where the epoch began
    mean        the average of the epoch's t points w̄ (not kept under Halpern)
    base        the point that the last measure stepped from
    candidate   the point, with its z, that was last measured or given to `start`

One step T takes (x, y) to w̄ = (x̄, ȳ):

    s = x + σ(Aᵀy − c)      x̄ = Π[l,u](s)      z̄ = (x̄ − s)/σ
    v = A(2x̄ − x) − λσy     ȳ = (Π[L,U](v) − v)/(λσ)

and then w ← w + ρ(w̄ − w). Under Halpern, w ← w⁰/(t+2) + w·(t+1)/(t+2) follows, with t the steps
of the epoch before this one. A back end holds no rule: it computes, and the loop decides.
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

from prsplit.model import LP, Point, Vector


class Scheme(NamedTuple):
    rho: float
    halpern: bool
    # Replace z̄ by the part of c − Aᵀy that has z̄'s sign (any sign where l = u), and 0 elsewhere.
    refit_z: bool
    # The back end may take its steps in single precision, as offsets from a recent iterate.
    mixed_precision: bool = False


class Candidate(IntEnum):
    """How a measure forms the candidate. Those that use the mean need t ≥ 1."""

    STEP_FROM_ITERATE = 0  # base = w, candidate = T(base)
    STEP_FROM_MEAN = 1  # base = mean, candidate = T(base)
    # candidate = mean, and base = mean − (w − w⁰)/(ρt), which is the average of the points w. So
    # the average of z̄ is (x − x_base)/σ + c − Aᵀy_base; it is clipped to its allowed signs.
    MEAN = 2


class Origin(IntEnum):
    """A trial ray is the candidate minus this point."""

    ZERO = 0
    BASE = 1
    ANCHOR = 2


class Sums(NamedTuple):
    """Sums over the columns, then over the rows, at the candidate (x, y, z).

    Each adds up across MPI ranks. A NaN in the iterate must show in at least one of them.
    """

    cost: float  # c'x
    column_support: float  # Σ z⁺l − z⁻u, a zero z counting as 0 against an infinite bound
    dual_error: float  # ‖c − Aᵀy − z‖²
    weighted_dual_error: float  # ‖column_weight · (c − Aᵀy − z)‖²
    step_x: float  # ‖x − x_base‖²
    step_cross: float  # ⟨x − x_base, Aᵀy − Aᵀy_base⟩
    move_x: float  # ‖x − x⁰‖²
    row_support: float  # Σ y⁺L − y⁻U
    primal_error: float  # ‖Ax − Π[L,U](Ax)‖²
    weighted_primal_error: float  # ‖row_weight · (Ax − Π[L,U](Ax))‖²
    step_y: float  # ‖y − y_base‖²
    move_y: float  # ‖y − y⁰‖²


class RaySums(NamedTuple):
    """Sums over the columns, then over the rows, for a trial ray (dx, dy).

    dx is clipped to the recession cone of [l, u] and dy to the signs that L and U allow. dz is
    −Aᵀdy clipped to the signs that l and u allow. `model.py` defines both clips.
    """

    cost: float  # c'dx
    column_support: float  # Σ dz⁺l − dz⁻u
    dual_error: float  # ‖Aᵀdy + dz‖²
    size_x: float  # ‖dx‖²
    row_support: float  # Σ dy⁺L − dy⁻U
    primal_error: float  # ‖A dx − its clip to the recession cone of [L, U]‖²
    size_y: float  # ‖dy‖²


class Backend(Protocol):
    """A may have no rows, no columns or no nonzeros. Arrays passed in are never changed."""

    def load(self, lp: LP, row_weight: Vector, column_weight: Vector) -> None:
        """Take the costs and bounds of an LP whose matrix is this back end's; may be repeated."""

    def start(self, x: Vector, y: Vector) -> None:
        """Make (x, y), with z = 0, the candidate."""

    def restart(self, sigma: float, lam: float) -> None:
        """Begin an epoch with this σ and λ: w = w⁰ = candidate, and t = 0."""

    def run(self, steps: int) -> None:
        """Take this many steps, possibly none. The candidate stays as it is."""

    def measure(self, candidate: Candidate) -> Sums:
        """Form the base and the candidate, and sum. The iterate and the mean stay as they are."""

    def measure_ray(self, origin: Origin) -> RaySums:
        """Form a trial ray from the last measure, and sum. The five points stay as they are."""

    def point(self) -> Point:
        """The candidate, in new host arrays."""

    def ray(self) -> tuple[Vector, Vector]:
        """The (dx, dy) of the `measure_ray` just before, in new host arrays."""

    def lanczos(self, start: Vector, steps: int) -> tuple[Vector, Vector]:
        """The α and β of this many Lanczos steps on AAᵀ, from the unit vector q = `start`.

        Each step: p = AAᵀq − βq_before, α = ⟨p, q⟩, p ← p − αq, β = ‖p‖, q ← p/β (0 if β = 0).
        It may overwrite the five points, so `start` and `restart` follow it.
        """

    def rest(self) -> None:
        """The solve is over: end any threads. Later calls still work."""
