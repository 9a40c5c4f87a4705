"""Bringing one stage up to date, a bounded batch of days at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
from threadpoolctl import threadpool_limits

from pipeline.stages.context import Context
from pipeline.stages.planning import ALL_DAYS, Window, plan_stage
from pipeline.stages.stage import Rows, Stage
from pipeline.stages.stored_sources import most_rows_a_day
from pipeline.stages.storing import replace_days, rows_by_day

_QUOTES_AT_ONCE = 40_000
_MOST_DAYS_AT_ONCE = 1_000

Progress = Callable[[str, int, int], None]
"""Told the stage's name, the units done and the units in all."""


def no_progress(stage: str, done: int, total: int) -> None:
    """For callers that show none."""


@dataclass
class StageResult:
    computed: set[date] = field(default_factory=set)
    deleted: set[date] = field(default_factory=set)
    row_counts: Counter[date] = field(default_factory=Counter)
    metrics: dict[str, list[pd.Series]] = field(default_factory=lambda: defaultdict(list))


def update_stage(
    stage: Stage,
    context: Context,
    window: Window = ALL_DAYS,
    *,
    requested: bool = False,
    shard: int = 0,
    shards: int = 1,
    progress: Progress = no_progress,
) -> StageResult:
    """Compute the window's stale days and delete its obsolete ones. The caller holds the market's lock."""
    result = StageResult()
    shares = (plan.share(shard, shards) for plan in plan_stage(stage, context, window, requested=requested))
    plans = [plan for plan in shares if plan.stale or plan.obsolete]
    if not plans:
        return result
    done, total = 0, sum(len(plan.stale) for plan in plans)
    size = stage.days_at_once or _days_at_once(context)
    progress(stage.name, done, total)
    for plan in plans:
        days, obsolete = list(plan.stale), plan.obsolete
        # One pass even with nothing to compute, to delete. Sharing a transaction with the first batch
        # means that a stage which moves from one day to another is never seen empty.
        for start in range(0, max(len(days), 1), size):
            batch = days[start : start + size]
            rows = _compute(stage, plan.context, batch) if batch else {}
            replace_days(stage, plan.context, {day: plan.stale[day] for day in batch}, rows, obsolete)
            obsolete = []
            if batch:
                _summarise(stage, rows, result)
            done += len(batch)
            progress(stage.name, done, total)
        result.computed.update(days)
        result.deleted.update(plan.obsolete)
    return result


def _compute(stage: Stage, context: Context, days: list[date]) -> Rows:
    # The matrices are small: more threads cost time, and would change the last digits between machines.
    with threadpool_limits(1):
        rows = dict(stage.compute(context, days))
    for table in (*stage.tables, *stage.kept_tables):
        if table not in rows or rows[table].columns.empty:
            rows[table] = pd.DataFrame(columns=table.c.keys())
    return rows


def _summarise(stage: Stage, rows: Rows, result: StageResult) -> None:
    counts = rows_by_day(stage, rows)
    result.row_counts.update(counts)
    if stage.metrics and counts:
        for name, series in stage.metrics(rows).items():
            result.metrics[name].append(series)


def _days_at_once(context: Context) -> int:
    return max(1, min(_MOST_DAYS_AT_ONCE, _QUOTES_AT_ONCE // most_rows_a_day(context)))
