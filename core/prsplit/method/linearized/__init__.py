"""The paper's step, which needs only products with the matrix."""
