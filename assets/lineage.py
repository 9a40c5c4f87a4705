"""The edges of a market's graph, as few as say the same."""

from collections.abc import Iterable
from functools import cache

import dagster as dg

from pipeline.stages.registry import all_stages


def view_key(market: str, view: str) -> dg.AssetKey:
    """The graph shows only a key's last part, so a view must not share that with a stage."""
    is_taken = any(stage.name == view for stage in all_stages())
    return dg.AssetKey([market, f"{view}_view" if is_taken else view])


def stage_keys(market: str, stages: Iterable[str]) -> list[dg.AssetKey]:
    """Leaves out a stage that feeds another of them: its edge would only clutter the graph."""
    names = set(stages)
    return [dg.AssetKey([market, name]) for name in sorted(names.difference(*map(_ancestors, names)))]


@cache
def _ancestors(name: str) -> frozenset[str]:
    parents = next((stage.upstream for stage in all_stages() if stage.name == name), ())
    return frozenset(parents).union(*map(_ancestors, parents))
