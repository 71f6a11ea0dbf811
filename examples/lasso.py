"""Recover a sparse signal by the lasso:  min weight·‖x‖₁ + ½‖Ax − b‖².

    python examples/lasso.py [PICTURE.png]

The two proximal operators are plain functions. A picture needs Matplotlib.
"""

import argparse

import numpy as np

from prsplit.splitting import Solution, minimize


def measurements(m: int = 150, n: int = 500, spikes: int = 15) -> tuple[np.ndarray, ...]:
    """A random A, a sparse signal, and b = A·signal + noise."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, n)) / np.sqrt(m)
    signal = np.zeros(n)
    heights = rng.choice([-1, 1], spikes) * rng.uniform(0.5, 2, spikes)
    signal[rng.choice(n, spikes, replace=False)] = heights
    return A, signal, A @ signal + 0.01 * rng.normal(size=m)


def lasso(A: np.ndarray, b: np.ndarray, weight: float, tol: float = 1e-8) -> Solution:
    def shrink(v: np.ndarray, step: float) -> np.ndarray:  # the prox of weight·‖x‖₁
        return np.sign(v) * np.maximum(np.abs(v) - step * weight, 0)

    def fit(v: np.ndarray, step: float) -> np.ndarray:  # the prox of ½‖z − b‖²
        return (v + step * b) / (1 + step)

    return minimize(shrink, fit, A, tol=tol)


def draw(signal: np.ndarray, x: np.ndarray, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.subplots()
    true, found = np.flatnonzero(signal), np.flatnonzero(x)
    axes.axhline(0, color="0.8", linewidth=1)
    axes.vlines(true, 0, signal[true], color="0.8", linewidth=1)
    axes.plot(true, signal[true], "o", color="0.3", fillstyle="none", markersize=8, label="signal")
    axes.plot(found, x[found], ".", color="tab:red", label="lasso")
    axes.set(xlabel="index", ylabel="nonzero entries")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Recover a sparse signal by the lasso.")
    parser.add_argument("picture", nargs="?", help="where to draw the signal and the answer")
    path = parser.parse_args(arguments).picture
    A, signal, b = measurements()
    solution = lasso(A, b, weight=0.05)
    print(f"{solution.status} after {solution.iterations} iterations")
    print(f"{np.count_nonzero(solution.x)} nonzeros; the signal has {np.count_nonzero(signal)}")
    if path:
        draw(signal, solution.x, path)


if __name__ == "__main__":
    main()
