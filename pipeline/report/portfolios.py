"""What the sections on portfolios share."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.report import wording
from pipeline.report.charts import Chart
from pipeline.report.content import Heading, Section
from pipeline.report.snapshot import Snapshot

KINDS = {
    "markowitz": "Markowitz",
    "duration_immunized": "Duration-immunized",
    "factor_immunized": "Factor-immunized",
    "cash_flow_matched": "Cash-flow matched",
    "holdings": "Given holdings",
}
_MATURITY_EDGES = (0, 1, 3, 5, 7, 10, 15, 20, 30, np.inf)
_MATURITY_BANDS = ("<1", "1–3", "3–5", "5–7", "7–10", "10–15", "15–20", "20–30", "30+")


def is_built(portfolio: Any) -> bool:
    return portfolio.status in ("optimal", "closest")


def introduce(section: Section, portfolio: Any) -> None:
    """A row of `portfolios` under its heading, with its message, and a warning unless all is well."""
    section.blocks.append(Heading(portfolio.portfolio, KINDS[portfolio.kind]))
    is_book = portfolio.kind == "holdings"
    if portfolio.status == "optimal":
        section.say(wording.message(portfolio.message), tone="aside")
        return
    if portfolio.status == "closest":
        trouble = (
            "has positions that are left out of its figures" if is_book else "misses some of its conditions"
        )
    elif portfolio.status == "infeasible":
        trouble = "has no holdings, because none can meet its conditions"
    else:
        trouble = "could not be valued" if is_book else "could not be built"
    warning = f"{'Book' if is_book else 'Portfolio'} {wording.quoted(portfolio.portfolio)} {trouble}."
    section.warnings.append(warning)
    section.say(warning, wording.message(portfolio.message), tone="warning")


def details(snapshot: Snapshot, name: str) -> Any:
    return snapshot.row(
        "SELECT * FROM portfolio_details WHERE market = :market AND as_of_date = :day AND portfolio = :name",
        name=name,
    )


def holdings_chart(snapshot: Snapshot, name: str) -> Chart:
    """Of an optimised portfolio. Short positions are drawn apart, or they would cancel long ones unseen."""
    weights = snapshot.rows(
        """SELECT bond_id, weight FROM portfolio_holdings
           WHERE market = :market AND as_of_date = :day AND portfolio = :name""",
        name=name,
    ).set_index("bond_id")["weight"]
    years = snapshot.bonds["years"].reindex(weights.index)
    bands = pd.cut(years, _MATURITY_EDGES, labels=_MATURITY_BANDS, right=False)
    sides = {"Long": weights.clip(lower=0)} | ({"Short": weights.clip(upper=0)} if weights.min() < 0 else {})
    shown = int(np.searchsorted(_MATURITY_EDGES, snapshot.bonds["years"].max(), side="right"))
    chart = Chart(f"The {wording.count(len(weights), 'bond')} held", "% of market value", "Years to maturity")
    chart.bars(
        _MATURITY_BANDS[:shown],
        {side: 100 * part.groupby(bands, observed=False).sum().iloc[:shown] for side, part in sides.items()},
    )
    return chart
