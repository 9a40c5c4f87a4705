"""What starts runs without anyone asking: the nightly schedule and the sensors."""

from typing import Any

import dagster as dg

from assets.instance import COMMAND_LINE_TAG, MARKET_TAG
from assets.markets import market_today
from assets.metadata import partition_of
from assets.sessions import unlocked_context
from assets.webhook import report_failure
from pipeline.bonds.calendars import is_business_day
from pipeline.fingerprints import fingerprint
from pipeline.home import Home
from pipeline.settings.model import MarketSettings
from pipeline.stages.inbox import scan_inbox
from pipeline.stages.outstanding import has_work
from pipeline.stages.source_files import stored_files

_SENSOR_SECONDS = 30


def nightly_schedule(home: Home, market: str, settings: MarketSettings, job: Any) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=f"{market}_nightly_schedule",
        job=job,
        cron_schedule=f"{settings.nightly_at.minute} {settings.nightly_at.hour} * * *",
        execution_timezone=settings.time_zone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Every business night, and on other nights when something is left to do.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        night = context.scheduled_execution_time.date()
        with unlocked_context(home, market) as session:
            is_in_use = session.settings.download or bool(stored_files(session))
            is_due = is_in_use and is_business_day([night], session.settings.conventions)[0]
            if is_due or has_work(session, scan_inbox(home.inbox(market)).ready):
                return dg.RunRequest(partition_key=partition_of(market_today(settings)))
        return dg.SkipReason(f"{night} is not a business day." if is_in_use else "The market has no files.")

    return schedule


def inbox_sensor(home: Home, market: str, settings: MarketSettings, job: Any) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{market}_inbox_sensor",
        job=job,
        minimum_interval_seconds=_SENSOR_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=f"Starts a run when a file has arrived whole in inbox/{market}, or the settings change.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        inbox = scan_inbox(home.inbox(market))
        watched = [path for path in (*inbox.ready, home.settings_file) if path.exists()]
        state = fingerprint([(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in watched])
        # One try for each state of the inbox, so that a run which keeps failing is left to the schedule.
        if state != context.cursor:
            with unlocked_context(home, market) as session:
                is_due = has_work(session, inbox.ready)
            context.update_cursor(state)
            if is_due:
                return dg.RunRequest(partition_key=partition_of(market_today(settings)))
        waiting = ", ".join(path.name for path in inbox.still_copying)
        return dg.SkipReason(f"Still being copied: {waiting}" if waiting else "Nothing new.")

    return sensor


def failure_sensor(home: Home) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        name="failed_run_webhook",
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Posts each failed run to `webhook_url`, if that is set.",
    )
    def sensor(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        if COMMAND_LINE_TAG in run.tags:
            return
        errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
        messages = [(error.cause or error).message.strip() for error in errors if error]
        market = run.tags.get(MARKET_TAG, run.job_name)
        if trouble := report_failure(
            home, market, "\n".join(messages) or context.failure_event.message or ""
        ):
            context.log.warning(trouble)

    return sensor
