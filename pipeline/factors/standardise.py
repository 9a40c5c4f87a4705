"""Means, deviations and correlations of a sample, and the weights that turn it into factor scores."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats

# Directions of R with a smaller share of its largest eigenvalue hold rounding error, not data.
SINGULAR_RATIO = 1e-10


@dataclass(frozen=True, eq=False)
class Moments:
    """Sample moments. A constant column has deviation 0 and is uncorrelated with the others."""

    means: Floats
    deviations: Floats
    correlation: Floats


def sample_moments(sample: Floats) -> Moments:
    """The moments of the columns of `sample`, with n − 1 in the denominator."""
    # Summation order follows memory layout, and a model's id follows every bit.
    sample = np.ascontiguousarray(sample)
    means = sample.mean(axis=0)
    deviations = sample.std(axis=0, ddof=1)
    deviations[deviations <= 1e-12 * np.maximum(np.abs(means), deviations.max())] = 0.0
    standardised = per_deviation(sample - means, deviations)
    correlation = np.clip(np.einsum("ni,nj->ij", standardised, standardised) / (len(sample) - 1), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return Moments(means, deviations, correlation)


def per_deviation(values: Floats, deviations: Floats) -> Floats:
    """values / σ by column, and 0 in constant columns."""
    return values / np.where(deviations > 0, deviations, np.inf)


def score_weights(correlation: Floats, loadings: Floats) -> Floats:
    """W = R⁻¹ A, so that the scores are F = Z W. A singular R is inverted where it has variance."""
    return np.linalg.pinv(correlation, rtol=SINGULAR_RATIO, hermitian=True) @ loadings
