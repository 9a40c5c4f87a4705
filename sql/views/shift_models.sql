-- The shift model estimated at each refit: g_t for each tenor, and the decay L that best fits it.
-- window_end: The last day of the model's window.
SELECT r.market, r.model_id, r.as_of_date AS window_end, w.tenor_years, w.shift_weight, r.shift_decay,
       r.shift_shortest_term_years
FROM stored_refits r
JOIN stored_shift_weights w ON w.as_of_date = r.as_of_date AND w.market = r.market
