-- The correlation matrix that each current model was fitted on.
-- window_end: The last day of the model's window.
SELECT r.market, r.model_id, r.as_of_date AS window_end, c.tenor_years, c.other_tenor_years, c.correlation
FROM stored_refits r
JOIN stored_window_correlations c ON c.as_of_date = r.as_of_date AND c.market = r.market
