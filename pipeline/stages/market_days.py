"""The stored bonds and curves, in the forms that later stages work on."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from pipeline.bonds.schedules import resolve_bonds
from pipeline.bonds.terms import PLAIN_TERMS
from pipeline.market_day import MarketDay
from pipeline.stages.context import Context
from pipeline.stages.stored_curves import load_primary_curves
from pipeline.warehouse.tables.bond_analytics import KEY_RATE_COLUMNS, bond_analytics

BOND_COLUMNS = [c.name for c in bond_analytics.c if c.name not in ("market", *KEY_RATE_COLUMNS.values())]
SCHEDULE_COLUMNS = [
    "as_of_date",
    "bond_id",
    "settlement_date",
    *PLAIN_TERMS,
    "record_date",
]


def load_priced_bonds(
    context: Context, days: Iterable[date], measures: Sequence[str] | None = None
) -> pd.DataFrame:
    """The days' bonds by date and bond_id, ready for `resolve_bonds`.

    Reading costs more than computing, so name the `measures` wanted beside the terms, if not all are.
    """
    columns = BOND_COLUMNS if measures is None else list(dict.fromkeys([*SCHEDULE_COLUMNS, *measures]))
    return context.read(bond_analytics, days, columns=columns)


def load_market_days(context: Context, days: Iterable[date]) -> list[MarketDay]:
    """The days in order. One with no bonds or no curve is left out."""
    days, conventions = list(days), context.settings.conventions
    bonds, curves = load_priced_bonds(context, days), load_primary_curves(context, days)
    flows = resolve_bonds(bonds, conventions).flows
    return [
        MarketDay(
            day,
            bonds["settlement_date"].iloc[start].date(),
            bonds.iloc[start:stop].reset_index(drop=True),
            flows.slice(start, stop),
            curves[day],
            conventions,
        )
        for day, start, stop in day_ranges(bonds)
        if day in curves
    ]


def day_ranges(rows: pd.DataFrame) -> Iterator[tuple[date, int, int]]:
    """Each day of a frame sorted by date, with the positions at which its rows start and stop."""
    days, starts = np.unique(rows["as_of_date"].to_numpy(dtype="datetime64[D]"), return_index=True)
    return zip(days.tolist(), starts.tolist(), np.append(starts, len(rows))[1:].tolist(), strict=True)
