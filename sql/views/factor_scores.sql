-- Each day's curve in terms of the factors of the model in force, which never saw that day.
SELECT s.market, s.as_of_date, m.model_id, s.basis, s.factor, s.score
FROM stored_factor_scores s
JOIN stored_model_days m ON m.as_of_date = s.as_of_date AND m.market = s.market
