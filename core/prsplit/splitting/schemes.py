"""The paper's three iterations, as endless sequences with their averages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from numbers import Real
from typing import Any, Generic, TypeVar

from prsplit.errors import InputError
from prsplit.settings import Settings
from prsplit.splitting.operands import Array, function, linear, proximal, vector

Blocks = tuple[Array, ...]
W = TypeVar("W")


@dataclass(frozen=True, eq=False)
class Step(Generic[W]):
    """Step k: the points wᵏ and w̄ᵏ, and their averages over steps 0 to k, equation (7)."""

    k: int
    w: W
    w_bar: W
    w_avg: W
    w_bar_avg: W


@dataclass(frozen=True, eq=False)
class DouglasRachfordStep:
    """Step k of scheme (4): uᵏ, x̄₁ᵏ and x̄₂ᵏ, and their averages over steps 0 to k."""

    k: int
    u: Array
    x1: Array
    x2: Array
    u_avg: Array
    x1_avg: Array
    x2_avg: Array


def padmm(
    solve_y: Callable[[Array, float], Array],
    solve_z: Callable[[Array, float], Array],
    B1: Any,
    B2: Any,
    c: Any,
    w0: Any,
    sigma: float = 1.0,
    rho: float = 2.0,
    T1: Any = None,
    T2: Any = None,
) -> Iterator[Step[Blocks]]:
    """Algorithm 1 for  min f₁(y) + f₂(z)  s.t.  B₁y + B₂z = c,  from w0 = (y, z, x).

        solve_y(v, sigma) = argmin f₁(y) + σ/2 ‖B₁y‖² + ½‖y‖²_T₁ − ⟨v, y⟩

    and `solve_z` likewise. B and T are dense or sparse matrices, linear operators, or numbers
    (multiples of the identity). T must be symmetric and positive semidefinite; None is zero.
    Every point of a step is a tuple (y, z, x). `w_bar_avg` converges for every ρ in (0, 2].
    """
    sigma, rho = _setting("sigma", sigma), _setting("rho", rho)
    solve_y, solve_z = function("solve_y", solve_y), function("solve_z", solve_z)
    if not isinstance(w0, tuple | list) or len(w0) != 3:
        raise InputError("w0 must be a tuple (y, z, x) of three vectors")
    start = tuple(vector(f"{name} in w0", part) for name, part in zip("yzx", w0, strict=True))
    ny, nz, m = (part.shape[0] for part in start)
    c = float(vector("c", c)[0]) if isinstance(c, Real) else vector("c", c, m)
    B1, B2 = linear("B1", B1).require(m, ny), linear("B2", B2).require(m, nz)
    T1 = linear("T1", 0 if T1 is None else T1).require(ny, ny)
    T2 = linear("T2", 0 if T2 is None else T2).require(nz, nz)

    def sweep(y: Array, z: Array, x: Array) -> Blocks:
        # Step 1: z̄ = argmin L_σ(y, ·; x) + ½‖· − z‖²_T₂
        shifted = x + sigma * (B1.apply(y) - c)
        z_bar = solve_z(T2.apply(z) - B2.adjoint(shifted), sigma)
        # Step 2: x̄ = x + σ(B₁y + B₂z̄ − c)
        B2z = B2.apply(z_bar)
        x_bar = shifted + sigma * B2z
        # Step 3: ȳ = argmin L_σ(·, z̄; x̄) + ½‖· − y‖²_T₁
        y_bar = solve_y(T1.apply(y) - B1.adjoint(x_bar + sigma * (B2z - c)), sigma)
        return y_bar, z_bar, x_bar

    return relax(sweep, start, rho)


def dppa(
    resolvent: Callable[[Array], Array], w0: Any, M: Any = None, rho: float = 2.0
) -> Iterator[Step[Array]]:
    """The degenerate proximal point algorithm (6) for 0 ∈ 𝒯w, with w a vector.

    `resolvent(v)` is (M + 𝒯)⁻¹v. M is symmetric and positive semidefinite; None is the identity.
    """
    rho, resolvent, w0 = _setting("rho", rho), function("resolvent", resolvent), vector("w0", w0)
    M = linear("M", 1 if M is None else M).require(w0.shape[0], w0.shape[0])
    steps = relax(lambda w: (resolvent(M.apply(w)),), (w0,), rho)
    return (Step(s.k, s.w[0], s.w_bar[0], s.w_avg[0], s.w_bar_avg[0]) for s in steps)


def douglas_rachford(
    resolvent1: Any, resolvent2: Any, u0: Any, sigma: float = 1.0, rho: float = 2.0
) -> Iterator[DouglasRachfordStep]:
    """The relaxed Douglas-Rachford scheme (4) for 0 ∈ 𝒢₁x + 𝒢₂x.

    `resolvent1(v, sigma)` is (I + σ𝒢₁)⁻¹v, and `resolvent2` likewise. For a subdifferential that
    is the proximal operator, so an object with a `prox` method will do.
    """
    sigma, rho = _setting("sigma", sigma), _setting("rho", rho)
    J1, J2 = proximal("resolvent1", resolvent1), proximal("resolvent2", resolvent2)

    def sweep(u: Array, *_: Array) -> Blocks:
        x1 = J2(u, sigma)
        x2 = J1(2 * x1 - u, sigma)
        return u + x2 - x1, x1, x2

    # Only u drives the iteration; the other two blocks are there to be averaged.
    steps = relax(sweep, (vector("u0", u0),) * 3, rho)
    return (
        DouglasRachfordStep(s.k, s.w[0], s.w_bar[1], s.w_bar[2], s.w_avg[0], *s.w_bar_avg[1:])
        for s in steps
    )


def relax(sweep: Callable[..., Blocks], w: Blocks, rho: float) -> Iterator[Step[Blocks]]:
    """w̄ = sweep(w), then w ← (1 − ρ)w + ρw̄, for ever. No array is changed once it is yielded."""
    total: Blocks = (0.0,) * len(w)
    total_bar = total
    for k in count():
        w_bar = sweep(*w)
        total, total_bar = _add(total, w), _add(total_bar, w_bar)
        yield Step(k, w, w_bar, _divide(total, k + 1), _divide(total_bar, k + 1))
        w = tuple(old + rho * (new - old) for old, new in zip(w, w_bar, strict=True))


def _add(u: Blocks, v: Blocks) -> Blocks:
    return tuple(a + b for a, b in zip(u, v, strict=True))


def _divide(u: Blocks, divisor: int) -> Blocks:
    return tuple(a / divisor for a in u)


def _setting(name: str, value: Any) -> float:
    if value is None:
        raise InputError(f"{name} must be a number, not None")
    return float(getattr(Settings.of({name: value}), name))
