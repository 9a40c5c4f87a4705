"""The root that Dagster loads, through workspace.yaml or `bondfactor ui`."""

from datetime import date

import dagster as dg

from assets.automation import failure_sensor, inbox_sensor, nightly_schedule
from assets.markets import market_assets, nightly_job
from assets.sessions import Sessions
from assets.view_assets import view_specs
from pipeline.home import Home
from pipeline.settings.loading import load_settings
from pipeline.warehouse.database import WarehouseError
from pipeline.warehouse.status import first_days
from pipeline.warehouse.versions import open_for_reading


def build_definitions(home: Home) -> dg.Definitions:
    starts = _first_days(home)
    parts = []
    for market, settings in load_settings(home.settings_file).markets.items():
        assets = market_assets(market, settings, starts.get(market))
        job = nightly_job(market, assets)
        parts.append(
            dg.Definitions(
                assets=[*assets, *view_specs(market)],
                jobs=[job],
                schedules=[nightly_schedule(home, market, settings, job)],
                sensors=[inbox_sensor(home, market, settings, job)],
            )
        )
    shared = dg.Definitions(
        resources={"sessions": Sessions(home)},
        sensors=[failure_sensor(home)],
        # Stages follow one another, so a process for each would only add start-up time.
        executor=dg.in_process_executor,
    )
    return dg.Definitions.merge(shared, *parts)


def _first_days(home: Home) -> dict[str, date]:
    """Empty while the database is down: the schedules must still load, so that a run fails and says why."""
    try:
        if warehouse := open_for_reading(home.warehouse_url):
            with warehouse, warehouse.reading() as connection:
                return first_days(connection)
    except WarehouseError:
        pass
    return {}


defs = build_definitions(Home.from_environment())
