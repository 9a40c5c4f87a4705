"""The report: every section from one snapshot, in one HTML page that needs nothing else."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.report import wording
from pipeline.report.charts import chart_style
from pipeline.report.sections.assumptions import assumptions_section
from pipeline.report.sections.backtest import backtest_section
from pipeline.report.sections.books import books_section
from pipeline.report.sections.curves import curves_section
from pipeline.report.sections.durations import durations_section
from pipeline.report.sections.factor_history import factor_history_section
from pipeline.report.sections.factor_plane import factor_plane_section
from pipeline.report.sections.frontier import frontier_section
from pipeline.report.sections.liabilities import liabilities_section
from pipeline.report.sections.loadings import loadings_section
from pipeline.report.sections.quality import quality_section
from pipeline.report.snapshot import open_snapshot
from pipeline.report.summary import is_simulated, summarise
from pipeline.warehouse.database import Warehouse

_RESULT_SECTIONS = (
    curves_section,
    loadings_section,
    factor_plane_section,
    factor_history_section,
    durations_section,
    frontier_section,
    liabilities_section,
    books_section,
    backtest_section,
    assumptions_section,
)
# Control characters, and the overrides with which a name could reverse the figures printed after it.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class Report:
    html: str
    day: date | None
    """The day that it shows; None if the market has no curve yet."""


def build_report(warehouse: Warehouse, market: str, now: datetime | None = None) -> Report:
    """Reads only the consumer views. `now` dates the page and decides whether the data is stale."""
    now = now or datetime.now(UTC)
    with chart_style():
        with open_snapshot(warehouse, market) as snapshot:
            sections = [] if snapshot.day is None else [build(snapshot) for build in _RESULT_SECTIONS]
            sections.append(quality_section(snapshot, now))
            summary = summarise(snapshot, sections)
            code_version = snapshot.last_run and snapshot.last_run.code_version
        html = (
            _environment()
            .get_template("page.html")
            .render(
                market=market,
                day=snapshot.day and wording.day(snapshot.day),
                is_simulated=is_simulated(snapshot),
                summary=summary,
                sections=sections,
                written=f"{wording.day(now.astimezone(UTC))}, {now.astimezone(UTC):%H:%M} UTC",
                code_version=code_version,
            )
        )
    return Report(html, snapshot.day and snapshot.day.date())


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.tests["kind"] = lambda block, name: type(block).__name__ == name
    return environment


def _printable(value: Any) -> Any:
    return _UNPRINTABLE.sub("\ufffd", value) if type(value) is str else value
