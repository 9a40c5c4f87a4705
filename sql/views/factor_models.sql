-- The current factor models, one for each closed month, with how well they fit.
SELECT c.market, m.model_id, m.window_start, m.window_end, m.input, m.rotation, m.observations,
       m.iterations, m.converged, m.has_heywood_case, m.explained_pct,
       m.pca_explained_pct, m.factors, m.misread_factors, m.kmo, m.bartlett_statistic, m.bartlett_p_value,
       c.fitted_market
FROM current_models c
JOIN stored_factor_models m ON m.model_id = c.model_id AND m.market = c.fitted_market
