"""The exact bootstrap: each pillar, shortest first, fixes the discount factor at its maturity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.arrays import Floats, Integers
from pipeline.bonds.cash_flows import CashFlows, offsets_from_counts
from pipeline.curves.curve import Curve, CurveFitError
from pipeline.errors import BondfactorError

_MAX_NEWTON_STEPS = 50
# Newton's error after a step of this size is about its square.
_LAST_STEP = 1e-7
_FIRST_GUESS_YEARS = 0.25


@dataclass(frozen=True, eq=False)
class LogLinearCurve(Curve):
    """ln d(t) runs straight from 0 at settlement through each pillar: forwards are flat in between."""

    times: Floats
    log_discounts: Floats
    min_time: float
    max_time: float

    @classmethod
    def through(cls, times: Floats, log_discounts: Floats) -> "LogLinearCurve":
        """The curve that covers exactly these pillars."""
        return cls(times, log_discounts, float(times[0]), float(times[-1]))

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        return np.concatenate([[0.0], self.times]), np.concatenate([[0.0], self.log_discounts])

    def _log_discount(self, times: Floats) -> Floats:
        return np.interp(times, *self._nodes)

    def _forward(self, times: Floats) -> Floats:
        nodes, log_discounts = self._nodes
        return (-np.diff(log_discounts) / np.diff(nodes))[np.searchsorted(self.times, times)]


def bootstrap_curve(flows: CashFlows, dirty_prices: Floats) -> LogLinearCurve:
    """The curve that reprices every one of these bonds, which come in order of maturity."""
    (curve,) = bootstrap_curves(flows, dirty_prices, np.array([len(flows)]))
    if isinstance(curve, CurveFitError):
        raise curve
    return curve


def bootstrap_curves(
    flows: CashFlows, dirty_prices: Floats, pillar_counts: Integers
) -> list[LogLinearCurve | CurveFitError]:
    """A curve for each day, or why it has none. Rows are each day's pillars in turn, shortest first.

    The k-th pillars of all days are solved together, so the work is a few dozen array operations however
    many days there are.
    """
    starts = offsets_from_counts(pillar_counts)[:-1]
    shape = (len(pillar_counts), int(pillar_counts.max(initial=0)) + 1)
    times, log_discounts = np.zeros(shape), np.zeros(shape)
    maturities = flows.last_times
    for rank in range(1, shape[1]):
        days = np.flatnonzero(pillar_counts >= rank)
        rows = starts[days] + rank - 1
        times[days, rank] = maturities[rows]
        if not np.all(times[days, rank] > times[days, rank - 1]):
            raise BondfactorError("Pillars must mature after settlement, on different days, shortest first.")
        log_discounts[days, rank] = _next_log_discounts(
            flows.take(rows), dirty_prices[rows], times[days, : rank + 1], log_discounts[days, :rank]
        )
    return [
        _curve_or_error(times[day, 1 : count + 1], log_discounts[day, 1 : count + 1])
        for day, count in enumerate(pillar_counts)
    ]


def _next_log_discounts(flows: CashFlows, prices: Floats, nodes: Floats, known: Floats) -> Floats:
    """ln d at each row's last node such that Σ C_t d(t) is its price; NaN where nothing does that."""
    rows, width = flows.rows, nodes.shape[1]
    all_nodes, padded = nodes.ravel(), np.column_stack([known, np.zeros(len(known))]).ravel()
    # Complex numbers sort by their real part first, so one search finds each flow's place in its own row.
    right = (np.arange(len(nodes))[:, None] + 1j * nodes).ravel().searchsorted(rows + 1j * flows.times)
    left = right - 1
    weights = (flows.times - all_nodes[left]) / (all_nodes[right] - all_nodes[left])
    # With the unknown set to zero this is a settled flow's whole value, and an open flow's known part.
    values = flows.amounts * np.exp((1 - weights) * padded[left] + weights * padded[right])
    is_open = flows.times > nodes[rows, width - 2]
    remaining = prices - flows.total(np.where(is_open, 0.0, values))

    rows, weights, values = rows[is_open], weights[is_open], values[is_open]
    # The first guess keeps the last spot rate.
    solution = known[:, -1] * nodes[:, -1] / np.maximum(nodes[:, -2], _FIRST_GUESS_YEARS)
    is_moving = np.ones(len(prices), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_NEWTON_STEPS):
            discounted = values * np.exp(weights * solution[rows])
            total = np.bincount(rows, discounted)
            step = np.log(total / remaining) * total / np.bincount(rows, discounted * weights)
            solution -= np.where(is_moving, step, 0.0)
            is_moving &= np.abs(step) > _LAST_STEP
            if not is_moving.any():
                break
    return np.where(is_moving, np.nan, solution)


def _curve_or_error(times: Floats, log_discounts: Floats) -> LogLinearCurve | CurveFitError:
    if not len(times):
        return CurveFitError("There is no usable bond or rate to bootstrap from.")
    is_solved = np.isfinite(log_discounts)
    if not is_solved.all():
        return CurveFitError(
            f"No positive discount factor reprices the pillar at {times[is_solved.argmin()]:.2f} years: its "
            "earlier payments alone are worth more than its price. Check that quote and the shorter ones."
        )
    return LogLinearCurve.through(times, log_discounts)
