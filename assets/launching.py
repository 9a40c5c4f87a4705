"""Running a market's nightly job in this process, recorded in the instance that the UI shows."""

import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import dagster as dg

from assets.instance import CATCH_UP_TAG, COMMAND_LINE_TAG, MARKET_TAG, prepare_instance
from assets.markets import market_assets, market_today, nightly_job, nightly_job_name
from assets.metadata import partition_of
from assets.sessions import Sessions
from assets.stage_assets import REQUEST_TAG
from pipeline.errors import BondfactorError
from pipeline.home import Home
from pipeline.stages.context import Context
from pipeline.stages.runner import Progress
from pipeline.stages.source_files import NAME as SOURCE_FILES
from pipeline.warehouse.locks import exclusive
from pipeline.warehouse.status import first_days


def launch(
    home: Home,
    context: Context,
    paths: Sequence[Path],
    given_dates: dict[Path, date],
    request: str | None,
    progress: Progress,
) -> list[str]:
    """Gives why files were refused, and raises what a stage raised. The caller holds the market's lock."""
    market, sessions = context.market, Sessions(home, context, progress)
    with context.warehouse.reading() as connection:
        first_day = first_days(connection).get(market)
    files = {
        "paths": [str(path) for path in paths],
        "given_dates": {str(path): day.isoformat() for path, day in given_dates.items()},
    }
    with _open_instance(home, context) as instance:
        _close_abandoned_runs(instance, market)
        assets = market_assets(market, context.settings, first_day)
        definitions = dg.Definitions(
            assets, jobs=[nightly_job(market, assets)], resources={"sessions": sessions}
        )
        result = definitions.resolve_job_def(nightly_job_name(market)).execute_in_process(
            run_config={
                "ops": {f"{market}__{SOURCE_FILES}": {"config": files}},
                "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
            },
            instance=instance,
            partition_key=partition_of(market_today(context.settings)),
            tags={CATCH_UP_TAG: "true", MARKET_TAG: market, COMMAND_LINE_TAG: "true"}
            | ({REQUEST_TAG: request} if request else {}),
            run_id=context.run_id,
            raise_on_error=False,
        )
    if sessions.errors:
        raise sessions.errors[0]
    if not result.success:
        causes = [e.step_failure_data.error for e in result.get_step_failure_events()]
        cause = next((error.message.strip() for error in causes if error), "it was interrupted")
        raise BondfactorError(f"The run did not finish: {cause}")
    intake = result.asset_materializations_for_node(f"{market}__{SOURCE_FILES}")[0]
    return list(intake.metadata["problems"].value)  # type: ignore[arg-type]


def _open_instance(home: Home, context: Context) -> dg.DagsterInstance:
    # Two first runs would otherwise both try to create Dagster's tables.
    with exclusive(context.warehouse, "dagster"):
        os.environ["DAGSTER_HOME"] = str(prepare_instance(home))
        instance = dg.DagsterInstance.from_config(os.environ["DAGSTER_HOME"])
        instance.get_runs(limit=1)
    return instance


def _close_abandoned_runs(instance: dg.DagsterInstance, market: str) -> None:
    """A killed command leaves its run marked as started, which would hold up the market's queue."""
    unfinished = dg.RunsFilter(
        statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.NOT_STARTED],
        tags={MARKET_TAG: market, COMMAND_LINE_TAG: "true"},
    )
    for run in instance.get_runs(unfinished):
        instance.report_run_failed(run, "The command that started this run was killed.")
