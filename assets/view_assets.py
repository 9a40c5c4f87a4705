"""The consumer views as assets, so that lineage runs to what people query."""

import dagster as dg

from assets.metadata import column_schema
from pipeline.stages.registry import all_stages
from pipeline.warehouse.dictionary import view_columns, view_tables
from pipeline.warehouse.views import all_views

# The views that most queries start from. With all of them the graph could not be read.
_SHOWN = (
    "rejected_quotes",
    "bond_analytics",
    "spot_curves",
    "factor_loadings",
    "factor_durations",
    "residual_variances",
    "portfolio_holdings",
    "hedge_errors",
    "latest_factor_durations",
    "latest_portfolios",
)


def view_key(market: str, view: str) -> dg.AssetKey:
    return dg.AssetKey([market, "views", view])


def view_specs(market: str) -> list[dg.AssetSpec]:
    stage_of = {table.name: s.name for s in all_stages() for table in (*s.tables, *s.kept_tables)}
    lineage = _column_lineage(market)
    specs = []
    for name in _SHOWN:
        stages = dict.fromkeys(stage_of.get(table, "source_files") for table in view_tables(name))
        metadata = {**column_schema(view_columns()[name]), "dagster/table_name": name}
        if name in lineage:
            metadata["dagster/column_lineage"] = lineage[name]
        specs.append(
            dg.AssetSpec(
                view_key(market, name),
                description=all_views()[name].description,
                deps=[dg.AssetKey([market, stage]) for stage in stages],
                group_name=market,
                kinds={"sql", "view"},
                metadata=metadata,
                is_virtual=True,
            )
        )
    return specs


def _column_lineage(market: str) -> dict[str, dg.TableColumnLineage]:
    def of(view: str, *columns: str) -> list[dg.TableColumnDep]:
        return [dg.TableColumnDep(view_key(market, view), column) for column in columns]

    inputs = [
        *of("bond_analytics", "coupon_pct", "maturity_date", "settlement_date"),
        *of("spot_curves", "discount_factor"),
        *of("factor_loadings", "sensitivity_bp"),
    ]
    measures = ("factor_duration_bp", "factor_duration_years", "factor_convexity_bp")
    latest = dict.fromkeys(("level_bp", "slope_bp", "curvature_bp"), of("factor_durations", measures[0]))
    latest |= {
        "level_years": of("factor_durations", measures[1]),
        "model_id": of("factor_durations", "model_id"),
        "maturity_date": of("bond_analytics", "maturity_date"),
    }
    return {
        "factor_durations": dg.TableColumnLineage(
            {**dict.fromkeys(measures, inputs), "model_id": of("factor_loadings", "model_id")}
        ),
        "latest_factor_durations": dg.TableColumnLineage(latest),
    }
