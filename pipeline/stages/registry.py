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
    "backtest",
)


@cache
def all_stages() -> tuple[Stage, ...]:
    stages = []
    for name in _NAMES:
        if importlib.util.find_spec(f"pipeline.stages.{name}"):
            stages.append(importlib.import_module(f"pipeline.stages.{name}").STAGE)
    if {"portfolios", "factor_durations"} <= {stage.name for stage in stages}:
        from pipeline.stages.publishing import publishing_stage

        stages.append(publishing_stage([stage for stage in stages if not stage.on_request]))
    return tuple(stages)
