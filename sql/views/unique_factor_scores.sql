-- What the common factors leave of each tenor on each day.
SELECT u.market, u.as_of_date, m.model_id, u.tenor_years, u.unique_score
FROM stored_unique_scores u
JOIN stored_model_days m ON m.as_of_date = u.as_of_date AND m.market = u.market
