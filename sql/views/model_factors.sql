-- Each factor's share of the variance, beside plain PCA's, and its likeness to the refit before.
-- window_end: The last day of the model's window.
SELECT r.market, r.model_id, r.as_of_date AS window_end, f.basis, f.factor, f.factor_number,
       f.total_variance_pct, f.common_variance_pct, f.pca_variance_pct, f.typical_sensitivity_bp,
       c.congruence, r.previous_model_id
FROM stored_refits r
JOIN stored_model_factors f ON f.model_id = r.model_id AND f.market = r.market
LEFT JOIN stored_factor_congruences c
  ON c.as_of_date = r.as_of_date AND c.market = r.market AND c.basis = f.basis AND c.factor = f.factor
