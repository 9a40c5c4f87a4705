"""The Dagster instance in the home folder, which the command line and the UI share."""

from pathlib import Path

from pipeline.home import Home, write_whole

MARKET_TAG = "bondfactor/market"
COMMAND_LINE_TAG = "bondfactor/command_line"
CATCH_UP_TAG = "bondfactor/catch_up"
"""Marks a run that brings every month up to date, whichever partition it was launched for."""

_SETTINGS = f"""\
# Dagster's own settings. bondfactor writes this file only when it is absent.
telemetry:
  enabled: false
nux:
  enabled: false
event_log_storage:
  module: assets.event_log
  class: PooledEventLog
  config:
    base_dir:
      env: DAGSTER_HOME
concurrency:
  runs:
    tag_concurrency_limits:
      - key: {MARKET_TAG}
        value:
          applyLimitPerUniqueValue: true
        limit: 1
retention:
  sensor:
    purge_after_days:
      skipped: 2
"""


def prepare_instance(home: Home) -> Path:
    """The folder to use as DAGSTER_HOME."""
    settings = home.dagster_folder / "dagster.yaml"
    if not settings.exists():
        write_whole(settings, _SETTINGS.encode())
    return home.dagster_folder
