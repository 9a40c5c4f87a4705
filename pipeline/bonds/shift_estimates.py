"""Shift models fitted to a history of spot curves: continuous rates as fractions, days by tenors."""

import numpy as np
import pandas as pd

from pipeline.arrays import Floats
from pipeline.bonds.shift_models import ShiftModel
from pipeline.errors import BondfactorError

MIN_CHANGES = 20
LONGEST_WEEKEND = pd.Timedelta(days=6)


def estimate_general_shift(spot_history: pd.DataFrame, shortest_term: float = 1.0) -> ShiftModel:
    """g_t = Σ z_t u / Σ u²: each tenor's z_t = h_t/(1 + y_t), regressed on that of the shortest term.

    The shortest term is the first well-covered tenor at or beyond `shortest_term`. The default is a year,
    because bill rates move so much on their own that they say little about the rest of the curve.
    """
    tenors, weights, _ = _regress_on_shortest_term(spot_history, shortest_term)
    return ShiftModel.general(tenors, weights)


def estimate_decaying_shift(spot_history: pd.DataFrame, shortest_term: float = 1.0) -> ShiftModel:
    """The L whose L^(t − t₀) is nearest, in least squares, to the estimated g_t beyond t₀.

    If long rates moved no less than short ones, the best fit is the limit L = 1: the proportional model.
    """
    from scipy.optimize import minimize_scalar  # slow to import

    tenors, weights, start = _regress_on_shortest_term(spot_history, shortest_term)
    beyond = tenors > start
    if not beyond.any():
        raise BondfactorError(
            f"The curves have no tenor beyond {start:g} years to show a decay. Give L instead."
        )

    def misfit(decay: float) -> float:
        return float(np.sum((weights[beyond] - decay ** (tenors[beyond] - start)) ** 2))

    best = minimize_scalar(misfit, bounds=(1e-3, 1.0), method="bounded", options={"xatol": 1e-10})
    return ShiftModel.decaying(best.x, start) if best.fun < misfit(1.0) else ShiftModel.proportional()


def _regress_on_shortest_term(history: pd.DataFrame, shortest_term: float) -> tuple[Floats, Floats, float]:
    history = history.sort_index().sort_index(axis=1)
    # 1 + y = e^r, so h/(1 + y) = e^Δr − 1.
    moves = np.expm1(history.diff())
    if isinstance(history.index, pd.DatetimeIndex) and len(history) > 1:
        steps = history.index.to_series().diff()
        moves = moves[steps <= max(LONGEST_WEEKEND, 1.5 * steps.median())]
    counts = moves.count()
    candidates = counts.index[
        (counts >= max(MIN_CHANGES, counts.max() / 2)) & (counts.index >= shortest_term)
    ]
    if candidates.empty or not moves[candidates[0]].abs().sum():
        raise BondfactorError(
            f"Estimating a shift model needs {MIN_CHANGES} changes of a spot rate at {shortest_term:g} "
            "years or beyond. Load more history, or give the decay or the weights."
        )
    shortest = moves[candidates[0]]
    products = moves.mul(shortest, axis=0)
    weights = products.sum() / products.notna().mul(shortest**2, axis=0).sum()
    weights = weights[products.count() >= MIN_CHANGES].dropna()
    return weights.index.to_numpy(dtype=np.float64), weights.to_numpy(), float(candidates[0])
