"""Each Markowitz portfolio on its efficient frontier."""

from typing import Any

import pandas as pd

from pipeline.report import wording
from pipeline.report.charts import BLUE, GREY, ORANGE, Chart
from pipeline.report.content import Section
from pipeline.report.portfolios import details, holdings_chart, introduce, is_built
from pipeline.report.snapshot import Snapshot


def frontier_section(snapshot: Snapshot) -> Section:
    section = Section("frontier", "The efficient frontier")
    portfolios = snapshot.portfolios[snapshot.portfolios["kind"] == "markowitz"]
    market = snapshot.row("SELECT * FROM market_parameters WHERE market = :market AND as_of_date = :day")
    if portfolios.empty:
        return section.absent(
            "There is no Markowitz portfolio on this day, so there is no frontier.",
            'A portfolio with kind = "markowitz" in the settings gets one.'
            if market
            else "It needs the single-index model, for which the history is too short.",
        )
    if market:
        section.say(
            "The frontier is the least risk with which each expected return can be had; both are over",
            f"{wording.horizon(market.horizon_years)}, not annualised.",
            _market_sentence(market),
        )
    for portfolio in portfolios.itertuples():
        introduce(section, portfolio)
        frontier = snapshot.rows(
            """SELECT risk_pct, expected_return_pct FROM efficient_frontier
               WHERE market = :market AND as_of_date = :day AND portfolio = :name ORDER BY point""",
            name=portfolio.portfolio,
        )
        if is_built(portfolio):
            section.say(_portfolio_sentence(details(snapshot, portfolio.portfolio)))
        if len(frontier) and frontier["risk_pct"].max() - frontier["risk_pct"].min() < 1e-4:
            section.say("The frontier is a single point: no riskier portfolio is expected to earn more.")
        section.show(
            _frontier_chart(frontier, portfolio, market) if len(frontier) else None,
            holdings_chart(snapshot, portfolio.portfolio) if is_built(portfolio) else None,
        )
    return section


def _market_sentence(market: Any) -> str:
    past = wording.count(
        market.observations, "past period" if market.source == "returns" else "daily rate change"
    )
    return (
        f"Expected returns take the market to earn {wording.percent(market.mean_return_pct, 2)}, as estimated "
        f"from {past}, against a risk-free {wording.percent(market.risk_free_return_pct, 2)}: "
        "that is history, not a forecast."
    )


def _portfolio_sentence(portfolio: Any) -> str:
    sentence = (
        f"It is expected to return {wording.percent(portfolio.expected_return_pct, 2)} with a risk of "
        f"{wording.percent(portfolio.risk_pct, 2)}."
    )
    if pd.isna(portfolio.factor_risk_pct) or pd.isna(portfolio.single_index_risk_pct):
        return sentence
    return sentence + (
        f" The single-index model puts that risk at {wording.percent(portfolio.single_index_risk_pct, 2)}, "
        f"and the factor model at {wording.percent(portfolio.factor_risk_pct, 2)}."
    )


def _frontier_chart(frontier: pd.DataFrame, portfolio: Any, market: Any) -> Chart:
    span = wording.horizon(portfolio.horizon_years) if is_built(portfolio) else "the horizon"
    chart = Chart("Return against risk", f"Expected return, % in {span}", f"Standard deviation, % in {span}")
    chart.line(frontier["risk_pct"], frontier["expected_return_pct"], "Frontier", BLUE, marker="o")
    if is_built(portfolio):
        chart.dots([portfolio.risk_pct], [portfolio.expected_return_pct], "This portfolio", ORANGE, 9)
    if market:
        chart.dots([0.0], [market.risk_free_return_pct], "Risk-free", GREY, 7)
    return chart
