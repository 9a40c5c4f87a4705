"""From terms and a settlement date to cash flows, accrued interest and the times a yield discounts over."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.arrays import DAYS_A_YEAR, Booleans, Dates, Floats, Integers
from pipeline.bonds.bills import bill_yield_times
from pipeline.bonds.calendars import record_dates
from pipeline.bonds.cash_flows import CashFlows, consecutive_runs, offsets_from_counts
from pipeline.bonds.conventions import Conventions
from pipeline.bonds.coupon_dates import CouponDates
from pipeline.bonds.dates import days_between
from pipeline.bonds.terms import PlainTerms, date_column, refuse_row

FACE = 100.0


@dataclass(frozen=True, eq=False)
class ResolvedBonds:
    """Bonds on their settlement dates, a row each.

    Every yield convention is a case of one formula, in which a flow is worth

        C / [(1 + y s) (1 + y/m)^(m c)]

    with s the row's `simple_years`, m its `compounding` and c the flow's `compound_years`.
    """

    flows: CashFlows
    accrued: Floats
    is_ex_dividend: Booleans
    compounding: Floats
    simple_years: Floats
    compound_years: Floats

    def take(self, rows: ArrayLike) -> "ResolvedBonds":
        """The rows picked by positions or by a mask."""
        picked = np.arange(len(self.flows))[np.asarray(rows)]
        flows = consecutive_runs(self.flows.offsets[picked], self.flows.counts[picked])
        return ResolvedBonds(
            self.flows.take(picked),
            self.accrued[picked],
            self.is_ex_dividend[picked],
            self.compounding[picked],
            self.simple_years[picked],
            self.compound_years[flows],
        )


@dataclass(frozen=True, eq=False)
class CurrentPeriods:
    """Where each row's settlement falls in its bond's cycle of coupon dates."""

    cycle: CouponDates
    bonds: Integers
    settlement: Dates
    next_position: Integers  # of the next date in the cycle, which is notional early in a long first period
    coupon_position: Integers  # of the next coupon that the bond pays
    accrual_start: Dates
    is_ex_dividend: Booleans

    @classmethod
    def locate(cls, rows: pd.DataFrame, conventions: Conventions) -> "CurrentPeriods":
        terms, bonds = PlainTerms.from_frame(rows, conventions).distinct()
        settlement = date_column(rows, "settlement_date")
        problems = terms.problems(conventions)
        if (faulty := np.flatnonzero((problems != "")[bonds])).size:
            raise refuse_row(rows, faulty[0], problems[bonds[faulty[0]]])
        if (faulty := np.flatnonzero(~(settlement < terms.maturity_date[bonds]))).size:
            problem = f"its settlement_date, {settlement[faulty[0]]}, is not before its maturity_date"
            raise refuse_row(rows, faulty[0], problem)

        earliest = terms.maturity_date.copy()
        np.minimum.at(earliest.view(np.int64), bonds, settlement.view(np.int64))
        cycle = CouponDates.build(terms, earliest, conventions)
        starts, firsts = cycle.first_periods
        next_position = cycle.position_after(bonds, settlement)
        coupon = np.maximum(next_position, firsts[bonds])
        accrual_start = np.where(coupon == firsts[bonds], starts[bonds], cycle.dates[coupon - 1])

        # A stated record date counts only for the coupon whose period it lies in.
        stated = date_column(rows, "record_date")
        applies = (stated > cycle.dates[coupon - 1]) & (stated <= cycle.dates[coupon])
        record = np.where(applies, stated, record_dates(cycle.dates[coupon], conventions))
        is_ex_dividend = (settlement > record) & (terms.coupon_pct[bonds] > 0)
        return cls(cycle, bonds, settlement, next_position, coupon, accrual_start, is_ex_dividend)

    def accrued(self, coupon_pct: Floats) -> Floats:
        """Interest per 100 face that the buyer pays the seller; ex dividend, it may go the other way."""
        cycle, conventions, ex = self.cycle, self.cycle.conventions, self.is_ex_dividend
        years = cycle.accrual_years(
            self.bonds, self.accrual_start, np.maximum(self.settlement, self.accrual_start)
        )
        years[ex] = 0.0
        if conventions.ex_dividend_accrued == "negative":
            coupon_dates = cycle.dates[self.coupon_position[ex]]
            years[ex] = -cycle.accrual_years(self.bonds[ex], self.settlement[ex], coupon_dates)
        accrued = coupon_pct * years
        if conventions.accrued_decimals is None:
            return accrued
        # Markets round halves up; the nudge lifts a half that binary fractions leave just short.
        return np.round(accrued * (1 + 1e-12), conventions.accrued_decimals)

    def years_to_next_date(self) -> Floats:
        """From settlement to the cycle's next date, as the yield counts time."""
        cycle = self.cycle
        if cycle.has_equal_periods:
            return cycle.share_left(self.settlement, self.next_position) / cycle.terms.frequency[self.bonds]
        to_coupon = cycle.period_years[self.coupon_position] - cycle.accrual_years(
            self.bonds, self.accrual_start, self.settlement
        )
        skipped = cycle.years_to_maturity[self.next_position] - cycle.years_to_maturity[self.coupon_position]
        return to_coupon - skipped


def resolve_bonds(rows: pd.DataFrame, conventions: Conventions) -> ResolvedBonds:
    """Cash flows and accrued interest of plain bonds, each row on its own `settlement_date`.

    Needs `coupon_pct` and `maturity_date`. Uses `instrument`, `issue_date`, `first_coupon_date`,
    `coupon_frequency` and `record_date` where given. Rows with the same terms share one schedule,
    so pass many days at once. Flows fall on the unadjusted coupon dates.
    """
    periods = CurrentPeriods.locate(rows, conventions)
    cycle, bonds = periods.cycle, periods.bonds
    coupon_pct, last = cycle.terms.coupon_pct[bonds], cycle.maturity_positions[bonds]
    first = np.where(coupon_pct > 0, np.minimum(periods.coupon_position + periods.is_ex_dividend, last), last)
    counts = last - first + 1
    positions = consecutive_runs(first, counts)

    payments = cycle.terms.coupon_pct[cycle.bonds] * cycle.period_years
    payments[cycle.maturity_positions] += FACE
    offsets, amounts, dates = offsets_from_counts(counts), payments[positions], cycle.dates[positions]
    amounts[offsets[:-1][periods.is_ex_dividend & (periods.coupon_position == last)]] = FACE
    days = dates.view(np.int64) - np.repeat(periods.settlement.view(np.int64), counts)
    return with_yield_times(
        CashFlows(offsets, days / DAYS_A_YEAR, amounts, dates),
        positions,
        periods,
        periods.accrued(coupon_pct),
    )


def with_yield_times(
    flows: CashFlows, positions: Integers, periods: CurrentPeriods, accrued: Floats
) -> ResolvedBonds:
    """Apply the market's yield convention to flows that fall on these positions of the coupon cycle."""
    cycle, bonds, conventions = periods.cycle, periods.bonds, periods.cycle.conventions
    is_annual = conventions.yield_convention in ("annual", "annual_act_365")
    compounding = np.ones(len(flows)) if is_annual else cycle.terms.frequency[bonds]
    to_next = periods.years_to_next_date()

    is_simple = np.full(len(flows), conventions.yield_convention == "treasury")
    is_final = periods.next_position == cycle.maturity_positions[bonds]
    if conventions.final_period_yield == "simple":
        is_simple |= is_final
    simple_years = np.where(is_simple, to_next, 0.0)
    if conventions.yield_convention == "annual_act_365":
        compound_years = np.where(flows.spread(is_simple), 0.0, flows.times)
    else:
        to_maturity = (to_next - simple_years) + cycle.years_to_maturity[periods.next_position]
        compound_years = flows.spread(to_maturity) - cycle.years_to_maturity[positions]

    bills = np.flatnonzero(cycle.terms.is_bill[bonds])
    if bills.size and conventions.bill_yield != "as_bond":
        settlement = periods.settlement[bills]
        days = days_between(settlement, cycle.terms.maturity_date[bonds[bills]])
        simple_years[bills], compound_years[flows.offsets[bills]] = bill_yield_times(
            settlement, days, conventions
        )
        compounding[bills] = 2
    return ResolvedBonds(flows, accrued, periods.is_ex_dividend, compounding, simple_years, compound_years)
