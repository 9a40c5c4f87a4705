-- Each bond's beta, expected return and residual variance under the single-index model.
SELECT market, as_of_date, bond_id, beta, anticipated_return_pct, expected_return_pct, residual_variance,
       observations, is_pooled, mispricing_pct, market_weight
FROM stored_residual_variances
