"""Denoise a picture by total variation:  min ½‖x − noisy‖² + weight·Σ‖(∇x)ᵢ‖₂.

    python examples/denoise.py [PICTURE.png]

The gradient ∇ is a sparse matrix. Needs Matplotlib; the picture goes to denoise.png by default.
"""

import argparse

import numpy as np
import scipy.sparse as sp

from prsplit.splitting import Solution, minimize


def shapes(size: int = 128) -> tuple[np.ndarray, np.ndarray]:
    """A square, a disc and a triangle, without and with noise."""
    i, j = np.mgrid[:size, :size] / size
    clean = np.full((size, size), 0.15)
    clean[(abs(i - 0.35) < 0.22) & (abs(j - 0.35) < 0.22)] = 0.55
    clean[np.hypot(i - 0.55, j - 0.65) < 0.23] = 0.9
    clean[(i < 0.92) & (abs(j - 0.25) < i - 0.7)] = 0.7
    return clean, clean + 0.15 * np.random.default_rng(0).normal(size=clean.shape)


def gradient(rows: int, columns: int) -> sp.csr_array:
    """All differences downward, then all to the right; zero at the far edges."""

    def difference(n: int) -> sp.sparray:
        return sp.diags_array([np.append(-np.ones(n - 1), 0), np.ones(n - 1)], offsets=[0, 1])

    down = sp.kron(difference(rows), sp.eye_array(columns))
    right = sp.kron(sp.eye_array(rows), difference(columns))
    return sp.vstack([down, right], format="csr")


def denoise(noisy: np.ndarray, weight: float, tol: float = 1e-4) -> Solution:
    pixels = noisy.ravel()

    def fit(v: np.ndarray, step: float) -> np.ndarray:  # the prox of ½‖x − noisy‖²
        return (v + step * pixels) / (1 + step)

    def shrink(v: np.ndarray, step: float) -> np.ndarray:  # shortens each pixel's gradient
        pairs, cut = v.reshape(2, -1), step * weight
        return (pairs * (1 - cut / np.maximum(np.linalg.norm(pairs, axis=0), cut))).ravel()

    return minimize(fit, shrink, gradient(*noisy.shape), x0=pixels, tol=tol)


def draw(pictures: dict[str, np.ndarray], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 2.6), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(path, dpi=100)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Denoise a picture by total variation.")
    parser.add_argument("picture", nargs="?", default="denoise.png", help="where to draw it")
    path = parser.parse_args(arguments).picture
    clean, noisy = shapes()
    solution = denoise(noisy, weight=0.2)
    denoised = solution.x.reshape(noisy.shape)
    before, after = (np.sqrt(np.mean((picture - clean) ** 2)) for picture in (noisy, denoised))
    print(f"{solution.status} after {solution.iterations} iterations")
    print(f"root-mean-square error: {before:.3f} before, {after:.3f} after")
    draw({"original": clean, "noisy": noisy, "denoised": denoised}, path)
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
