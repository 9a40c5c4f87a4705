"""Small helpers for working with lists of trading days."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from pipeline.bonds.calendars import add_business_days
from pipeline.bonds.conventions import Conventions


def month_ends(days: Iterable[date]) -> list[date]:
    """The last of the days in each month, the newest month included."""
    return list({(day.year, day.month): day for day in sorted(days)}.values())


def closed_month_ends(days: Iterable[date], conventions: Conventions) -> list[date]:
    """The same, but the newest month counts only once its last business day is among the days."""
    ends = month_ends(days)
    is_open = bool(ends) and add_business_days(ends[-1:], 1, conventions)[0].item().month == ends[-1].month
    return ends[:-1] if is_open else ends


def day_fingerprints(frame: pd.DataFrame) -> dict[date, str]:
    """A hash of each day's rows, whatever their order."""
    if frame.empty:
        return {}
    hashes = pd.util.hash_pandas_object(_canonical(frame), index=False)
    totals = hashes.groupby(frame["as_of_date"].to_numpy()).sum()
    return {day.date(): f"{total:016x}" for day, total in totals.items()}


def _canonical(frame: pd.DataFrame) -> pd.DataFrame:
    """The same values must hash alike whichever type their batch happened to give them."""
    kinds = {"M": "datetime64[s]", "i": np.float64, "b": np.float64}
    return frame.astype({name: kinds[kind.kind] for name, kind in frame.dtypes.items() if kind.kind in kinds})
