"""How far each bond's price wanders from the curve in a month."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import BASIS_POINTS, Floats
from pipeline.portfolios.risk import MONTH_YEARS

HISTORY_MONTHS = 12
HISTORY_COLUMNS = ("as_of_date", "bond_id", "dirty_price", "model_dirty_price", "fisher_weil_duration")

_MONTH_DAYS = range(20, 46)
_NEIGHBOURS = 9
_NEIGHBOURS_WORTH_MONTHS = 6
# Treasury mispricing closes about 4% a week.
_SHARE_CLOSED_A_MONTH = 1 / 6
# A bond that the curve passes through exactly must not look riskless, or the optimum is not unique.
_LEAST_YIELD_CHANGE = 0.1 / BASIS_POINTS


def mispricing_variances(bonds: pd.DataFrame, earlier_bonds: Sequence[pd.DataFrame] = ()) -> Floats:
    """The variance over one month of each bond's mispricing ρ = (model price − price)/price.

    `earlier_bonds` are the bonds of earlier month ends, oldest first. Changes are taken in yield, Δρ/D,
    so that they still apply as a bond ages. A bond's own mean square is blended with that of its
    neighbours in duration, which stands alone for a new bond. With no history at all, today's ρ/D
    stands in for a month's change. To that is added the square of the part of today's ρ that is likely
    to close: a bond far from the curve is not safe just because it has stayed there.
    """
    bond_ids, durations = pa.array(bonds["bond_id"]), bonds["fisher_weil_duration"].to_numpy()
    days = [_dated_mispricing(frame, bond_ids) for frame in (*earlier_bonds[-HISTORY_MONTHS:], bonds)]
    changes = [
        (after - before) / duration
        for (start, before, duration), (end, after, _) in pairwise(days)
        if (end - start).days in _MONTH_DAYS
    ]
    if not np.isfinite(changes).any():
        changes = [days[-1][1] / durations]
    squares, counts = np.nansum(np.square(changes), axis=0), np.isfinite(changes).sum(axis=0)

    seen = np.flatnonzero(counts)
    seen = seen[np.argsort(durations[seen], kind="stable")]
    typical = _sum_with_neighbours(squares[seen]) / _sum_with_neighbours(counts[seen])
    neighbours = np.interp(durations, durations[seen], typical)
    blended = (squares + _NEIGHBOURS_WORTH_MONTHS * neighbours) / (counts + _NEIGHBOURS_WORTH_MONTHS)
    return np.maximum(blended, _LEAST_YIELD_CHANGE**2) * durations**2 + closing_returns(bonds) ** 2


def closing_returns(bonds: pd.DataFrame) -> Floats:
    """What each bond is likely to gain in a month from nearing the curve; faster just before maturity."""
    shares = np.clip(MONTH_YEARS / bonds["fisher_weil_duration"].to_numpy(), _SHARE_CLOSED_A_MONTH, 1.0)
    return shares * _mispricing(bonds)


def _mispricing(bonds: pd.DataFrame) -> Floats:
    return bonds["model_dirty_price"].to_numpy() / bonds["dirty_price"].to_numpy() - 1


def _sum_with_neighbours(values: Floats) -> Floats:
    return np.convolve(np.pad(values, _NEIGHBOURS // 2), np.ones(_NEIGHBOURS), "valid")


def _dated_mispricing(frame: pd.DataFrame, bond_ids: pa.Array) -> tuple[pd.Timestamp, Floats, Floats]:
    """The frame's day, then ρ and D of the wanted bonds, NaN for those it lacks."""
    rows = pc.index_in(bond_ids, pa.array(frame["bond_id"])).fill_null(-1).to_numpy()
    mispricing, durations = _mispricing(frame), frame["fisher_weil_duration"].to_numpy()
    return frame["as_of_date"].iloc[0], np.where(rows >= 0, mispricing[rows], np.nan), durations[rows]
