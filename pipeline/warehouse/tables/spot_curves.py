"""Each day's spot curves, and what they were fitted to."""

from typing import Any

from sqlalchemy import Column

from pipeline.warehouse.schema import bond_key, day_table, flag, integer, number, text


def _method_columns() -> list[Column[Any]]:
    return [
        text("method", "`bootstrap`, `smooth`, `spline` or `svensson`.", key=True),
        flag("is_primary", "This is the day's curve that every later stage uses."),
    ]


spot_curves = day_table(
    "stored_spot_curves",
    "Each curve at 1, 3 and 6 months and at every whole year, out to 30 years or the longest bond.",
    *_method_columns(),
    number("tenor_years", "Time from settlement, in years of 365 days.", key=True),
    number("spot_rate_pct", "Zero-coupon rate, continuously compounded."),
    number("discount_factor", "Value at settlement of 1 paid at the tenor."),
    number("forward_rate_pct", "Instantaneous forward rate at the tenor."),
    flag("is_extrapolated", "The tenor is past the longest instrument, or short of the shortest."),
    flag("is_covered", "An instrument matures near the tenor; only such rates enter the factor model."),
    number("par_rate_pct", "Coupon, at the market's frequency, that prices a new bond at 100."),
    number(
        "expected_spot_rate_pct",
        "Spot rate expected at this tenor `expected_horizon_years` from now: the forward rate less the "
        "liquidity premium. NULL where it would reach past the longest instrument.",
    ),
)

curve_fits = day_table(
    "stored_curve_fits",
    "One row for each curve that was attempted: how well it fits, or why it could not be fitted.",
    *_method_columns(),
    text("status", "`fitted` or `failed`."),
    text("message", "Why the curve could not be fitted."),
    text("shape", "`rising`, `inverted`, `flat` or `humped`."),
    integer("bonds", "Bonds or rates that were not left out; the errors are over all of these."),
    number("rms_error_bp", "Root mean square of the market's yields less the curve's."),
    number("max_error_bp", "Largest absolute difference between a market yield and the curve's."),
    number("shortest_years", "Time to the first maturity that the curve was fitted to."),
    number("longest_years", "Time to the last maturity that the curve was fitted to."),
    text("parameters", "The exact curve, as JSON."),
)

curve_pillars = day_table(
    "stored_curve_pillars",
    "The instruments that each day's bootstrap passes through.",
    bond_key(),
    number("maturity_years", "Time from settlement to maturity, in years of 365 days."),
    number("spot_rate_pct", "Zero-coupon rate at the maturity, continuously compounded."),
    number("price_error", "The curve's value less the dirty price, per 100 face."),
)

curve_exclusions = day_table(
    "stored_curve_exclusions",
    "Quoted bonds that took no part in the day's curves. They are still priced and measured.",
    bond_key(),
    text("reason", "`near_maturity`, `bill_beyond_short_end`, `outlier` or `no_yield`."),
    number("yield_error_bp", "The market's yield less the primary curve's."),
)
