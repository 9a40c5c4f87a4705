"""Key-rate durations: sensitivity to a triangular bump of the spot curve at each key tenor."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Floats
from pipeline.bonds.cash_flows import CashFlows
from pipeline.errors import BondfactorError

KEY_TENORS = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 40.0, 50.0)


def key_rate_durations(flows: CashFlows, shares: Floats, tenors: ArrayLike = KEY_TENORS) -> Floats:
    """D_k = Σ t b_k(t) x_t, a row a bond and a column a key tenor.

    The bump b_k is 1 at its tenor and falls in a straight line to 0 at each neighbour; the first and
    last stay at 1 outside the tenors. The bumps add up to 1, so a row adds up to the Fisher-Weil duration.
    """
    keys = np.asarray(tenors, dtype=np.float64)
    if keys.ndim != 1 or not keys.size or not (np.diff(keys) > 0).all():
        raise BondfactorError("Key tenors must be a list of years in increasing order.")
    place = np.interp(flows.times, keys, np.arange(keys.size))
    below = place.astype(np.int64)
    exposure = flows.times * shares
    above_part = exposure * (place - below)
    cells, size = flows.rows * keys.size + below, len(flows) * keys.size
    durations = np.bincount(cells, exposure - above_part, minlength=size).astype(np.float64, copy=False)
    durations[1:] += np.bincount(cells, above_part, minlength=size)[:-1]
    return durations.reshape(len(flows), keys.size)
