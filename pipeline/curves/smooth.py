"""The kernel-ridge discount function of Filipović, Pelger and Ye.

    d(t) = 1 + Σ_j b_j k(t, u_j)
    k(s, t) = 2(1 − e^(−αm))/α³ − m(e^(−αm) + e^(−αu))/α²,    m = min(s, t), u = max(s, t)

minimises Σ_i (P_i − P̂_i)²/Λ_i + bᵀKb, where Λ_i = λ M (D_i P_i)²/(days to the last cash flow). The closed
form has a knot u_j at every payment date, and is cubic in the M bonds. Fixed knots, about 75 up to 30
years, give the same rates to a small fraction of a basis point at a cost linear in M.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import linalg, sparse

from pipeline.arrays import DAYS_A_YEAR, Booleans, Floats
from pipeline.curves.curve import Curve, require_positive_discounts
from pipeline.curves.prices import BondPrices

_ALPHA = 0.05


def _knots(count: int) -> Floats:
    """Two weeks apart at first and nine months apart at 30 years, as the penalty stiffens the long end."""
    steps = np.arange(1.0, count + 1)
    return steps * (steps + 8) / 200


def _knots_to_reach(years: float) -> int:
    return int(np.ceil(np.sqrt(16 + 200 * years) - 4))


def _kernel(times: Floats, knots: Floats) -> Floats:
    def own_part(m: Floats) -> Floats:
        return -2 * np.expm1(-_ALPHA * m) / _ALPHA**3 - m * np.exp(-_ALPHA * m) / _ALPHA**2

    times = times[:, None]
    return np.where(
        times < knots,
        own_part(times) - times * (np.exp(-_ALPHA * knots) / _ALPHA**2),
        own_part(knots) - knots * (np.exp(-_ALPHA * times) / _ALPHA**2),
    )


@cache
def _whitening(knot_count: int) -> Floats:
    """W with WᵀKW = I. In the coordinates b = W c the fit is a well-conditioned ridge regression."""
    knots = _knots(knot_count)
    return linalg.solve_triangular(linalg.cholesky(_kernel(knots, knots)), np.eye(knot_count))


@dataclass(frozen=True, eq=False)
class SmoothCurve(Curve):
    """A kernel-ridge curve, given by the coefficient b_j of each knot."""

    coefficients: Floats
    min_time: float
    max_time: float

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats]:
        """Between two knots d(t) − 1 = p₀ + p₁ e + p₂ (1 − e) + p₃ t + p₄ t e, with e = e^(−αt)."""
        knots, b = _knots(len(self.coefficients)), self.coefficients
        decay = np.exp(-_ALPHA * knots)

        def passed(terms: Floats) -> Floats:
            return np.concatenate([[0.0], np.cumsum(terms)])

        def ahead(terms: Floats) -> Floats:
            return passed(terms[::-1])[::-1]

        return knots, np.array(
            [
                passed(b * (-2 * np.expm1(-_ALPHA * knots) / _ALPHA**3 - knots * decay / _ALPHA**2)),
                -passed(b * knots) / _ALPHA**2,
                2 * ahead(b) / _ALPHA**3,
                -ahead(b * decay) / _ALPHA**2,
                -ahead(b) / _ALPHA**2,
            ]
        )

    def _pieces_at(self, times: Floats) -> Floats:
        knots, pieces = self._pieces
        return pieces.take(np.searchsorted(knots, times), axis=1)

    def _discount_less_one(self, times: Floats) -> Floats:
        p = self._pieces_at(times)
        rise = -np.expm1(-_ALPHA * times)
        return p[0] + p[2] * rise + p[3] * times + (p[1] + p[4] * times) * (1 - rise)

    def _log_discount(self, times: Floats) -> Floats:
        return np.log1p(self._discount_less_one(times))

    def _forward(self, times: Floats) -> Floats:
        p = self._pieces_at(times)
        slope = p[3] + (p[4] + _ALPHA * (p[2] - p[1] - p[4] * times)) * np.exp(-_ALPHA * times)
        return -slope / (1 + self._discount_less_one(times))


@dataclass(frozen=True, eq=False)
class RidgeSolution:
    """One solve. `surprises` are the yield errors over √(1 − leverage), which shows up a bad price that has
    pulled the curve towards itself; they are zero for bonds that were not used."""

    coefficients: Floats
    surprises: Floats


class SmoothProblem:
    """One day's regression, set up once so that it can be solved again without an outlier."""

    def __init__(self, bonds: BondPrices, smoothness: float) -> None:
        flows = bonds.flows
        knot_count = _knots_to_reach(bonds.maturities.max())
        times, columns = np.unique(flows.times, return_inverse=True)
        payments = sparse.csr_array((flows.amounts, columns, flows.offsets), shape=(len(bonds), len(times)))
        # Dividing by D·P turns price errors into yield errors.
        scale = bonds.durations * bonds.dirty_prices
        self._whitening = _whitening(knot_count)
        self._design = (payments @ _kernel(times, _knots(knot_count))) @ self._whitening / scale[:, None]
        self._targets = (bonds.dirty_prices - flows.total(flows.amounts)) / scale
        self._maturities = bonds.maturities
        self._smoothness = smoothness

    def solve(self, used: Booleans) -> RidgeSolution:
        """Fit to the bonds in the mask."""
        design, targets = self._design[used], self._targets[used]
        penalty = self._smoothness * len(targets) / (self._maturities[used].max() * DAYS_A_YEAR)
        normal = design.T @ design + penalty * np.eye(design.shape[1])
        root = linalg.cholesky(normal, lower=True, check_finite=False)
        projected = linalg.solve_triangular(root, design.T, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(root, projected @ targets, lower=True, trans="T")
        leverage = np.einsum("ij,ij->j", projected, projected)
        surprises = np.zeros(len(used))
        surprises[used] = (design @ whitened - targets) / np.sqrt(np.maximum(1 - leverage, 1e-12))
        return RidgeSolution(self._whitening @ whitened, surprises)

    def curve(self, solution: RidgeSolution, used: Booleans) -> SmoothCurve:
        """The solution as a curve; an error if a discount factor is not positive."""
        maturities = self._maturities[used]
        curve = SmoothCurve(solution.coefficients, float(maturities.min()), float(maturities.max()))
        require_positive_discounts(curve)
        return curve


def fit_smooth(bonds: BondPrices, smoothness: float = 1.0) -> SmoothCurve:
    """The smooth curve through all of these bonds."""
    problem, used = SmoothProblem(bonds, smoothness), np.ones(len(bonds), dtype=bool)
    return problem.curve(problem.solve(used), used)
