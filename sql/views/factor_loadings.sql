-- How each tenor depends on each factor of the current models, in both bases.
SELECT c.market, l.model_id, l.basis, l.factor, l.tenor_years, l.loading, l.sensitivity_bp, l.communality,
       l.unique_loading, l.is_heywood
FROM current_models c
JOIN stored_factor_loadings l ON l.model_id = c.model_id AND l.market = c.fitted_market
