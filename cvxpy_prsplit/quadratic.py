"""Matrices that are semidefinite to CVXPY, and not to prsplit.

CVXPY allows eigenvalues down to −1e-10, however small the matrix is, and the model may multiply it
by any weight. Q alone therefore does not tell such a matrix from a false claim in `psd_wrap`.
"""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence

import prsplit
from cvxpy_prsplit.insides import below

MOST_COLUMNS = 5000  # in a block, whose dense eigenvectors then take 200 MB
ROUND_OFF = 1e-10  # as a share of each diagonal entry


def convexified(problem: prsplit.Problem, model: Any) -> prsplit.Problem | None:
    """The problem without Q's negative eigenvalues, if it has any and CVXPY allows them."""
    if problem.Q is None or model is None or any(map(_is_false_claim, below(model.objective))):
        return None
    Q = problem.Q
    _, blocks = connected_components(Q, directed=False)
    is_alone = np.bincount(blocks)[blocks] == 1
    groups = [np.flatnonzero(is_alone)]
    parts = [sp.diags_array(np.maximum(Q.diagonal()[is_alone], 0.0))]
    coupled = np.flatnonzero(~is_alone)[np.argsort(blocks[~is_alone], kind="stable")]
    groups += np.split(coupled, np.flatnonzero(np.diff(blocks[coupled])) + 1)
    parts += [_semidefinite(Q[group][:, group]) for group in groups[1:]]
    order = np.argsort(np.concatenate(groups))
    convex = sp.csr_array(sp.block_diag(parts))[order][:, order]
    return replace(problem, Q=convex) if (convex != Q).nnz else None


def _is_false_claim(node: Any) -> bool:
    """Whether it is a wrapped matrix that would not pass CVXPY's test without the wrap."""
    if not type(node).__name__.endswith("_wrap") or not node.is_constant():
        return False
    matrix = cp.Constant(node.value)
    try:
        return (node.is_psd() and not matrix.is_psd()) or (node.is_nsd() and not matrix.is_nsd())
    except ArpackNoConvergence:
        return True


def _semidefinite(block: sp.csr_array) -> sp.csr_array:
    if block.shape[0] > MOST_COLUMNS:
        return block
    dense = block.toarray()
    try:  # a convex block stays as it is, since eigenvalues would blur its small columns
        np.linalg.cholesky(dense + ROUND_OFF * np.diag(dense.diagonal()))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(dense)
        factor = vectors * np.sqrt(np.maximum(values, 0.0))
        return sp.csr_array(factor @ factor.T)
    return block
