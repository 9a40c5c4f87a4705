"""Rounding positions to whole lots while keeping the conditions as nearly as lots allow."""

from collections.abc import Sequence

import numpy as np

from pipeline.arrays import Floats
from pipeline.portfolios.conditions import Condition, scaled_rows

_WHOLE = 1e-6


def lots_rounded_up(weights: Floats, lot_weights: Floats) -> Floats:
    """Lots of each bond, never fewer than the weights ask for."""
    return np.ceil(weights / lot_weights - _WHOLE)


def nearest_lots(
    weights: Floats, lot_weights: Floats, conditions: Sequence[Condition], max_weight: float | None
) -> Floats:
    """Lots of each bond: the whole number just below or just above what its weight asks for.

    Starts from the nearest, then switches the one or two bonds that most reduce the conditions' squared
    gaps, until none does. Shorts round towards zero and no position is rounded past `max_weight`.
    """
    exact = weights / lot_weights
    fewer, more = np.floor(exact + _WHOLE), lots_rounded_up(weights, lot_weights)
    fewer = np.where(exact < 0, more, fewer)
    if max_weight is not None:
        more = np.where(more * lot_weights > max_weight, fewer, more)
    lots = np.clip(np.rint(exact), fewer, more)
    matrix, required, is_equality = scaled_rows(conditions)
    free = np.flatnonzero(more > fewer)
    for _ in range(len(free)):
        gaps = matrix @ (lots * lot_weights) - required
        steps = np.where(lots[free] == fewer[free], 1.0, -1.0)
        # The last column switches nothing, so the pairs include single switches and leaving all alone.
        effects = np.pad(matrix[:, free] * steps * lot_weights[free], ((0, 0), (0, 1)))
        errors = np.zeros((len(free) + 1, len(free) + 1))
        for gap, effect, is_exact in zip(gaps, effects, is_equality, strict=True):
            after = gap + effect[:, None] + effect
            errors += (after if is_exact else np.minimum(after, 0.0)) ** 2
        errors[np.diag_indices(len(free))] = np.inf
        pair = np.array(np.unravel_index(errors.argmin(), errors.shape))
        if errors.min() >= errors[-1, -1]:
            break
        switched = pair[pair < len(free)]
        lots[free[switched]] += steps[switched]
    return lots
