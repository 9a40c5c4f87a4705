"""The stages, in the order that data flows through them."""

import importlib.util
from functools import cache

from pipeline.stages.stage import Stage

_NAMES = (
    "quotes",
    "spot_curves",
    "bond_analytics",
    "standardised_curves",
    "factor_models",
    "factor_durations",
    "single_index",
    "portfolios",
    "books",
    "published",
    "backtest",
)


@cache
def all_stages() -> tuple[Stage, ...]:
    stages = []
    for name in _NAMES:
        if importlib.util.find_spec(f"pipeline.stages.{name}"):
            stages.append(importlib.import_module(f"pipeline.stages.{name}").STAGE)
    return tuple(stages)
