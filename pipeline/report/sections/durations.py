"""Each bond's factor durations against its maturity."""

import pandas as pd

from pipeline.report import wording
from pipeline.report.charts import Chart
from pipeline.report.content import Section, Table
from pipeline.report.factors import coloured, deviation_meaning, has_rotated_basis, left_off
from pipeline.report.snapshot import Snapshot

_EXAMPLE_MATURITIES = (2, 5, 10, 20, 30, 50)
_FEW_BONDS = 40


def durations_section(snapshot: Snapshot) -> Section:
    section = Section("durations", "Factor durations by maturity")
    if snapshot.model is None or snapshot.bonds.empty:
        return section.absent("There is no factor model, so there are no factor durations.")
    rows = snapshot.rows(
        """SELECT bond_id, basis, factor, factor_duration_bp FROM factor_durations
           WHERE market = :market AND as_of_date = :day"""
    )
    durations = rows.pivot(index="bond_id", columns=["basis", "factor"], values="factor_duration_bp")
    durations = durations.reindex(snapshot.bonds.index)
    principal, example = durations["principal"], _nearest_bond(snapshot, 10)
    loss_bp = principal.at[example, "level"]
    section.say(
        "A factor duration is the share of its value that a bond loses when the factor rises one standard",
        "deviation; a negative one is a gain.",
        deviation_meaning(snapshot),
        f"On such a rise in level, the {'synthetic ' if snapshot.is_rate_only else ''}bond due on "
        f"{wording.day(snapshot.bonds.at[example, 'maturity_date'])} {'loses' if loss_bp >= 0 else 'gains'} "
        f"{wording.basis_points(abs(loss_bp))}, or {wording.money(100 * abs(loss_bp))} in each million held.",
        left_off(snapshot),
    )
    section.show(
        _chart(snapshot, "Principal basis", principal),
        _chart(snapshot, "Rotated basis", durations["rotated"]) if has_rotated_basis(snapshot) else None,
    )
    section.blocks.append(_examples_table(snapshot, principal))
    return section


def _nearest_bond(snapshot: Snapshot, years: float) -> str:
    return str((snapshot.bonds["years"] - years).abs().idxmin())


def _chart(snapshot: Snapshot, title: str, durations: pd.DataFrame) -> Chart:
    chart = Chart(title, "bp of value lost; one dot a bond and factor", "Years to maturity")
    size = 5 if len(durations) < _FEW_BONDS else 3.2
    for factor, colour in coloured(durations):
        chart.dots(snapshot.bonds["years"], durations[factor], wording.label(factor), colour, size)
    chart.zero_line()
    return chart


def _examples_table(snapshot: Snapshot, principal: pd.DataFrame) -> Table:
    factors = [factor for factor, _ in coloured(principal)]
    examples = list(dict.fromkeys(_nearest_bond(snapshot, years) for years in _EXAMPLE_MATURITIES))
    return Table(
        "Synthetic bonds along the curve" if snapshot.is_rate_only else "Bonds along the curve",
        "Modified duration in years; factor durations in bp of value lost",
        ["Bond", "Maturity", "Coupon", "Yield", "Modified duration", *map(wording.label, factors)],
        [
            [
                bond.Index,
                wording.day(bond.maturity_date),
                wording.percent(bond.coupon_pct, 3),
                wording.percent(bond.yield_pct, 2),
                wording.number(bond.modified_duration, 2),
                *(wording.number(principal.at[bond.Index, factor], 1) for factor in factors),
            ]
            for bond in snapshot.bonds.loc[examples].itertuples()
        ],
    )
