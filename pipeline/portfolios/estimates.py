"""What is known about risk and return on a day. Optimisers read this and estimate nothing themselves."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats
from pipeline.bonds.cash_flows import CashFlows
from pipeline.bonds.shift_models import ShiftModel
from pipeline.errors import BondfactorError
from pipeline.factors.model import FactorModel
from pipeline.market_day import MarketDay
from pipeline.portfolios.mispricing import mispricing_variances
from pipeline.portfolios.risk import MONTH_YEARS, TRADING_DAYS_A_YEAR, RiskModel, curve_exposures
from pipeline.single_index.estimate import SingleIndexEstimate


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each kind of portfolio needs only some of these."""

    model: FactorModel | None = None
    single_index: SingleIndexEstimate | None = None
    mispricing_variances: Floats | None = None
    """For one month, following the day's bonds. Judged from the day's own pricing errors if not given."""
    shift_model: ShiftModel | None = None
    """The estimated shift, for settings that leave L or g_t open."""
    quotes_a_year: float = TRADING_DAYS_A_YEAR
    """How often the curves that the model was fitted on were quoted."""

    def require_model(self, purpose: str) -> FactorModel:
        if self.model is None:
            raise BondfactorError(f"{purpose} needs a factor model, and none was given.")
        return self.model

    def factor_risk(
        self, day: MarketDay, liabilities: CashFlows | None = None, horizon_years: float = MONTH_YEARS
    ) -> RiskModel | None:
        """The key-rate gap to the liabilities through the covariance of spot changes, plus each bond's own
        variance of mispricing changes. None without a factor model.
        """
        if self.model is None:
            return None
        variances = self.mispricing_variances
        if variances is None:
            variances = mispricing_variances(day.bonds)
        steps = self.quotes_a_year * horizon_years
        exposures = curve_exposures(day.flows, day.curve, self.model, steps)
        offset = np.zeros(len(exposures))
        if liabilities is not None:
            offset = curve_exposures(liabilities, day.curve, self.model, steps)[:, 0]
        return RiskModel(exposures, offset, np.sqrt(variances * horizon_years / MONTH_YEARS))
