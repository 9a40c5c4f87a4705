-- The single-index model's market: risk-free return, mean and variance, and where they came from.
SELECT market, as_of_date, horizon_years, risk_free_return_pct, mean_return_pct, return_variance,
       market_sensitivity, observations, source, mean_rate_change_bp, rate_change_variance, weighting,
       index_bonds, convergence_rate, rate_model_id
FROM stored_market_parameters
