"""Which columns the factor durations are computed from."""

from typing import Any

import dagster as dg

from assets.lineage import view_key

_CASH_FLOWS = [("bond_analytics", name) for name in ("coupon_pct", "maturity_date", "settlement_date")]
_INPUTS = [*_CASH_FLOWS, ("spot_curves", "discount_factor"), ("factor_loadings", "sensitivity_bp")]
_SOURCES = {
    "factor_durations": {
        "factor_duration_bp": _INPUTS,
        "factor_duration_years": _INPUTS,
        "factor_convexity_bp": _INPUTS,
        "model_id": [("factor_loadings", "model_id")],
    },
    "latest_factor_durations": {
        "level_bp": [("factor_durations", "factor_duration_bp")],
        "slope_bp": [("factor_durations", "factor_duration_bp")],
        "curvature_bp": [("factor_durations", "factor_duration_bp")],
        "level_years": [("factor_durations", "factor_duration_years")],
        "model_id": [("factor_durations", "model_id")],
        "maturity_date": [("bond_analytics", "maturity_date")],
    },
}


def lineage_metadata(market: str, view: str) -> dict[str, Any]:
    """Twice over: only the hosted Dagster draws its own form, so the open-source UI gets a table."""
    if view not in _SOURCES:
        return {}
    lineage, rows = {}, ["| Column | Computed from |", "|---|---|"]
    for name, sources in _SOURCES[view].items():
        lineage[name] = [dg.TableColumnDep(view_key(market, source), field) for source, field in sources]
        rows.append(f"| `{name}` | {', '.join(f'`{source}.{field}`' for source, field in sources)} |")
    return {
        "dagster/column_lineage": dg.TableColumnLineage(lineage),
        "computed_from": dg.MetadataValue.md("\n".join(rows)),
    }
