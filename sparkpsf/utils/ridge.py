"""Ridge regression from its normal equations, for filling gaps and for the default model."""

import numpy as np


def solve_ridge(
    grams: np.ndarray, moments: np.ndarray, penalty: np.ndarray | float, relative_penalty: np.ndarray | float = 0.0
) -> np.ndarray:
    """(..., terms) the coefficients of one ridge regression, or of each in a stack.

    `grams` is (..., terms, terms), the terms' products with each other, and `moments` is (..., terms), their products
    with the target. Each term's own square grows by the share `relative_penalty`, and then by `penalty`.
    """
    from scipy.linalg.lapack import dposv  # here, so that --help need not wait for SciPy

    terms = np.arange(grams.shape[-1])
    penalised = grams.copy()
    penalised[..., terms, terms] = grams[..., terms, terms] * (1 + relative_penalty) + penalty
    if penalised.ndim == 2:
        _, coefficients, failed = dposv(penalised.T, moments, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the products of a regression's terms are not positive definite")
        return coefficients
    # A Cholesky solve takes half the arithmetic, but only NumPy's general one does a whole stack in one call.
    return np.linalg.solve(penalised, moments[..., None])[..., 0]
