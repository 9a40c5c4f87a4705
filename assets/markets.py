"""A market's assets, and the job that brings them all up to date."""

from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from assets.instance import CATCH_UP_TAG, MARKET_TAG
from assets.source_assets import source_asset
from assets.stage_assets import stage_asset
from pipeline.settings.model import MarketSettings
from pipeline.stages.registry import all_stages


def market_today(settings: MarketSettings) -> date:
    return datetime.now(ZoneInfo(settings.time_zone)).date()


def market_assets(market: str, settings: MarketSettings, first_day: date | None) -> list[dg.AssetsDefinition]:
    """Partitioned by month, from the first stored day to the current month."""
    today = market_today(settings)
    start = min(first_day or today, today).replace(day=1)
    months = dg.MonthlyPartitionsDefinition(start.isoformat(), timezone=settings.time_zone, end_offset=1)
    return [source_asset(market), *(stage_asset(market, stage, months) for stage in all_stages())]


def nightly_job_name(market: str) -> str:
    return f"{market}_nightly"


def nightly_job(market: str, assets: list[dg.AssetsDefinition]) -> Any:
    return dg.define_asset_job(
        nightly_job_name(market),
        selection=assets,
        description="Takes in new files and recomputes whatever is out of date, in any month.",
        run_tags={CATCH_UP_TAG: "true", MARKET_TAG: market},
    )
