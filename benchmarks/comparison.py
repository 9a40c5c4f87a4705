"""One piece of work, done by bondfactor and by a peer."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

SHARED_DATA = Path(os.environ.get("BONDFACTOR_SHARED_DATA", Path(__file__).parents[2] / "shared" / "data"))
"""The real market files, which cannot be redistributed with the project."""


@dataclass(frozen=True)
class Comparison:
    work: str
    peer: str
    unit: str
    """What the times are for, such as "a day"."""
    our_seconds: float
    peer_seconds: float
    target_ratio: float
    agreement: str
    """How close the answers were, in words."""
    agrees: bool

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.our_seconds


def best_time(work: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The least processor time of several tries, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result
