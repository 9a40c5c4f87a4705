"""Every stored measure of many quoted bonds at once."""

import numpy as np
import pandas as pd

from pipeline.arrays import BASIS_POINTS, Floats
from pipeline.bonds.measures import fisher_weil_duration, yield_measures
from pipeline.bonds.schedules import ResolvedBonds
from pipeline.bonds.yields import current_yield, yield_from_dirty_price


def analyse_bonds(
    quotes: pd.DataFrame, bonds: ResolvedBonds, discount_factors: Floats | None = None
) -> pd.DataFrame:
    """The quotes, which need `clean_price`, with their yield measures added.

    Given a curve's discount factor for each flow, also the measures against that curve.
    `yield_error_bp` is the market's yield less the yield of the curve's price: positive is cheap.
    """
    clean_price = quotes["clean_price"].to_numpy(dtype=np.float64)
    dirty_price = clean_price + bonds.accrued
    yields = yield_from_dirty_price(bonds, dirty_price)
    measures = yield_measures(bonds, yields)
    columns = {
        "accrued": bonds.accrued,
        "dirty_price": dirty_price,
        "yield_pct": 100 * yields,
        "current_yield_pct": 100 * current_yield(bonds.coupon_pct, clean_price),
        "macaulay_duration": measures.macaulay_duration,
        "modified_duration": measures.modified_duration,
        "convexity": measures.convexity,
    }
    if discount_factors is not None:
        model_price = bonds.flows.present_values(discount_factors)
        columns |= {
            "fisher_weil_duration": fisher_weil_duration(
                bonds.flows, bonds.flows.value_shares(discount_factors)
            ),
            "model_dirty_price": model_price,
            "yield_error_bp": BASIS_POINTS * (yields - yield_from_dirty_price(bonds, model_price)),
        }
    return quotes.assign(**columns)
