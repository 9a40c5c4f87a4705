"""What each factor model was fitted on. Rates are fractions here, so that a fit reads back every bit."""

from typing import Any

from sqlalchemy import Column

from pipeline.warehouse.schema import day, day_table, integer, number, text


def tenor_key() -> Column[Any]:
    return number("tenor_years", "Time to maturity.", key=True)


curve_inputs = day_table(
    "stored_curve_inputs",
    "The primary curve and its daily change, at the tenors that the market covers.",
    tenor_key(),
    number("spot_rate", "Continuous spot rate, as a fraction."),
    number("spot_change", "Change of the spot rate since the day before, as a fraction; NULL after a gap."),
)

factor_windows = day_table(
    "stored_factor_windows",
    "The trailing window at each closed month's last quoted day.",
    day("window_start", "The first day that the model is fitted on."),
    text("input", "What the model is fitted on: daily `changes` of spot rates, or their `levels`."),
    integer("observations", "Days that the model is fitted on; NULL if the window is unusable."),
    text("message", "Why the window is unusable, if it is."),
)

window_tenors = day_table(
    "stored_window_tenors",
    "The tenors of each window, with the moments that standardise them.",
    tenor_key(),
    number("mean", "Mean of the input over the window, as a fraction."),
    number("deviation", "Sample standard deviation of the input, as a fraction; 0 for a pegged rate."),
)

window_correlations = day_table(
    "stored_window_correlations",
    "The correlation matrix of each window.",
    tenor_key(),
    number("other_tenor_years", "The second tenor of the pair.", key=True),
    number("correlation", "Sample correlation of the two tenors' inputs."),
)
