"""How portfolios did after they were built. A period's rows belong to the day on which it ends."""

from typing import Any

from sqlalchemy import Column

from pipeline.warehouse.schema import day, day_table, integer, number, portfolio_key, text


def _period_columns() -> list[Column[Any]]:
    return [
        day("start_date", "The month end on which the portfolio was built."),
        text("status", "The portfolio's status when it was built."),
    ]


backtest_periods = day_table(
    "stored_backtest_periods",
    "One month of one portfolio, or of a baseline that it is compared with.",
    portfolio_key(),
    text("strategy", "`configured` for the portfolio itself, else the name of a baseline.", key=True),
    text("kind", "How the portfolio is built, as in the settings."),
    *_period_columns(),
    text("message", "The portfolio's message when it was built."),
    number("return_bp", "The holdings' return at market prices, with coupons, before costs."),
    number(
        "target_return_bp", "The liabilities' return on the primary curve, or Markowitz's expected return."
    ),
    number("error_bp", "The holdings' return less the target return; empty if nothing could be held."),
    number("predicted_risk_bp", "Standard deviation of the error, as predicted at the start."),
    number("single_index_risk_bp", "The single-index model's prediction of it, for a Markowitz portfolio."),
    number("factor_risk_bp", "The factor model's prediction of it."),
    number(
        "turnover", "Value bought plus value sold at the start, over market value; 1 when bought with cash."
    ),
    number("cost_bp", "Cost of those trades at `trading_cost_bp`, over market value."),
    integer("holdings", "Number of bonds held."),
    number("revalued_weight", "Share of value that had no closing quote, and was valued on the curve."),
)

backtest_funds = day_table(
    "stored_backtest_funds",
    "A fund that holds a portfolio's liabilities to their end, rebalanced each month.",
    portfolio_key(),
    *_period_columns(),
    number("paid", "Liabilities paid in the period, in currency units."),
    number("asset_value", "The fund's assets at the end, after payments and costs, in currency units."),
    number("liability_value", "Present value of what is still owed at the end, in currency units."),
    number("surplus", "Assets less liabilities, in currency units; final once nothing is owed."),
    number("surplus_bp", "The surplus over the fund's starting value."),
)
