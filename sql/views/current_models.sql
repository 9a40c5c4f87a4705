-- Which factor models are current for each market: its own refits, and those that it borrows.
SELECT market, model_id, market AS fitted_market
FROM stored_refits
UNION ALL
SELECT DISTINCT market, model_id, fitted_market
FROM stored_model_days
WHERE fitted_market <> market
