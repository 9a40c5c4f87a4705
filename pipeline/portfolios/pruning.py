"""Removing dust and keeping to a cap on the number of holdings.

Neither limit is convex. The smallest positions are dropped a few at a time and the rest solved again,
so the result is exact for the bonds that are left, though another set of bonds may be better.
"""

import numpy as np

from pipeline.arrays import Booleans, Floats, Integers
from pipeline.portfolios.conditions import SOLVER_TOLERANCE
from pipeline.portfolios.solver import Limits, Programme, solve

# Larger steps would drop a whole range of maturities before its neighbours could take over.
_VALUE_DROPPED_AT_ONCE = 0.15


def optimise(programme: Programme, limits: Limits) -> Floats | None:
    """Weights that meet the conditions and every limit, or None if none were found."""
    bonds = np.ones(len(limits.min_weights), dtype=bool)
    floors = np.zeros(len(bonds))
    weights = solve(programme, limits, bonds, floors)
    while weights is not None:
        unwanted = _next_to_drop(weights, bonds, floors != 0, limits)
        if not weights[unwanted].any():
            is_within_cap = np.count_nonzero(weights) <= (limits.max_holdings or len(bonds))
            return weights if is_within_cap else None
        while True:
            fewer = bonds.copy()
            fewer[unwanted] = False
            if (trial := solve(programme, limits, fewer, floors)) is not None:
                bonds, weights = fewer, trial
                break
            if len(unwanted) == 1:
                # The conditions need this bond, so it is held in a size worth trading.
                floors[unwanted] = np.copysign(limits.min_weights[unwanted], weights[unwanted] + 0.0)
                weights = solve(programme, limits, bonds, floors)
                break
            unwanted = unwanted[: len(unwanted) // 2]
    return None


def _next_to_drop(weights: Floats, bonds: Booleans, is_needed: Booleans, limits: Limits) -> Integers:
    """The smallest positions that are dust or beyond the cap, smallest first."""
    sizes = np.abs(weights) / weights.sum()
    candidates = np.flatnonzero(bonds & ~is_needed)
    candidates = candidates[np.argsort(sizes[candidates], kind="stable")]
    is_dust = sizes[candidates] < limits.min_weights[candidates] * (1 - SOLVER_TOLERANCE)
    over_cap = bonds.sum() - (limits.max_holdings or len(bonds))
    unwanted = candidates[is_dust | (np.arange(len(candidates)) < over_cap)]
    dropped_before = np.cumsum(sizes[unwanted]) - sizes[unwanted]
    return unwanted[dropped_before < _VALUE_DROPPED_AT_ONCE]
