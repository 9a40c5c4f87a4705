"""A Dagster asset for each stage of a market."""

from collections.abc import Iterator
from datetime import date, timedelta

import dagster as dg

from assets.instance import CATCH_UP_TAG, MARKET_TAG
from assets.metadata import column_schema, monthly_figures
from assets.sessions import Sessions
from pipeline.stages.context import Context
from pipeline.stages.planning import ALL_DAYS, Window
from pipeline.stages.runner import StageResult, update_stage
from pipeline.stages.stage import Stage
from pipeline.warehouse.dictionary import table_columns
from pipeline.warehouse.status import freshness
from pipeline.warehouse.tables.ledger import check_failures

REQUEST_TAG = "bondfactor/request"
"""Names the on-request stage that a catch-up run should extend."""
_FRESHNESS = "results_are_fresh"
_SEVERITIES = {"warning": dg.AssetCheckSeverity.WARN, "error": dg.AssetCheckSeverity.ERROR}


def stage_asset(market: str, stage: Stage, months: dg.MonthlyPartitionsDefinition) -> dg.AssetsDefinition:
    key = dg.AssetKey([market, stage.name])
    checks = {check.name: check.description for check in stage.checks}
    if stage.spans_history:
        checks[_FRESHNESS] = "The newest complete day is no more than `max_stale_days` behind."

    @dg.asset(
        key=key,
        description=stage.description,
        deps=[dg.AssetKey([market, name]) for name in stage.upstream],
        group_name=market,
        kinds={"python"},
        tags={MARKET_TAG: market},
        code_version=str(stage.version),
        partitions_def=None if stage.spans_history else months,
        backfill_policy=None if stage.spans_history else dg.BackfillPolicy.single_run(),
        metadata={
            **column_schema(table_columns(stage.tables[0])),
            "dagster/table_name": stage.tables[0].name,
        },
        check_specs=[dg.AssetCheckSpec(name, asset=key, description=text) for name, text in checks.items()],
    )
    def compute(
        context: dg.AssetExecutionContext, sessions: dg.ResourceParam[Sessions]
    ) -> Iterator[dg.MaterializeResult]:  # type: ignore[type-arg]
        tags = context.run.tags
        catches_up = CATCH_UP_TAG in tags or stage.spans_history
        window = ALL_DAYS if catches_up else _window(context, months)
        requested = not catches_up or tags.get(REQUEST_TAG) == stage.name
        with sessions.open(market, context.run.run_id) as session:
            result = update_stage(stage, session, window, requested=requested, progress=sessions.progress)
            outcomes = list(_check_results(stage, session, result, None if catches_up else window))
        figures = monthly_figures(result)
        if stage.spans_history:
            own = figures[max(figures)] if figures else {}
        elif len(context.partition_keys) == 1:
            own = figures.pop(context.partition_keys[0], {})
            # A catch-up reaches months that the run was not launched for.
            for partition, metadata in figures.items():
                context.log_event(dg.AssetMaterialization(key, partition=partition, metadata=metadata))
        else:
            own = {}
            for partition, metadata in figures.items():
                context.add_asset_metadata(metadata, partition_key=partition)
        yield dg.MaterializeResult(metadata=own, check_results=outcomes)

    return compute


def _window(context: dg.AssetExecutionContext, months: dg.MonthlyPartitionsDefinition) -> Window:
    """The first partition also owns any earlier days, which arrived after the definitions were loaded."""
    start, end = context.partition_time_window
    is_first = context.partition_keys[0] == months.get_first_partition_key()
    return date.min if is_first else start.date(), end.date() - timedelta(days=1)


def _check_results(
    stage: Stage, session: Context, result: StageResult, window: Window | None
) -> Iterator[dg.AssetCheckResult]:
    """A catch-up answers for the days it computed and the newest one; a backfill for all of its days."""
    failures = session.read(check_failures, where=check_failures.c.stage == stage.name)
    days = failures["as_of_date"].dt.date
    if window:
        failures = failures[days.between(*window)]
    else:
        newest = max(session.ledger("quotes"), default=None)
        failures = failures[days.isin({*result.computed, newest})]
    for check in stage.checks:
        found = failures[failures["check_name"] == check.name].sort_values("as_of_date")
        yield dg.AssetCheckResult(
            check_name=check.name,
            passed=found.empty,
            severity=_SEVERITIES[check.severity],
            metadata={"failing_days": int(found["as_of_date"].nunique())},
            description=" ".join(
                f"{row.as_of_date:%Y-%m-%d} {row.portfolio}: {row.message}"
                for row in found.tail(1).itertuples()
            ),
        )
    if stage.spans_history:
        with session.warehouse.reading() as connection:
            state = freshness(connection, session.market)
        yield dg.AssetCheckResult(check_name=_FRESHNESS, passed=state.is_fresh, description=state.message)
