"""Factor durations and convexities of cash flows."""

import numpy as np

from pipeline.arrays import Floats
from pipeline.bonds.cash_flows import CashFlows
from pipeline.factors.model import FactorModel
from pipeline.factors.options import Basis


def factor_durations(
    flows: CashFlows, shares: Floats, model: FactorModel, basis: Basis = "principal"
) -> tuple[Floats, Floats]:
    """D_f = Σ t α_tf x_t and V_f = ½ Σ t² α_tf² x_t, each rows x factors, as fractions of value.

    `shares` are the flows' shares x_t of their row's value on the spot curve. Then
    ΔP/P ≈ −Σ D_f dF_f + Σ V_f dF_f², leaving out the cross terms between factors.
    """
    durations, convexities = [], []
    for sensitivities in model.sensitivities_at(flows.times, basis).T:
        exposures = flows.times * sensitivities
        weighted = exposures * shares
        durations.append(flows.total(weighted))
        convexities.append(0.5 * flows.total(exposures * weighted))
    return np.column_stack(durations), np.column_stack(convexities)


def typical_sensitivities(model: FactorModel, basis: Basis = "principal") -> Floats:
    """The root mean square of α_f over the tenors. D_f divided by it is in years, like a duration."""
    return np.sqrt((model.sensitivities(basis) ** 2).mean(axis=0))
