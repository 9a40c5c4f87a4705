-- How often each book lost more than its value-at-risk, beside how often it should have.
-- days: Days that had a forecast.
-- exceedances: Those on which the loss, carry aside, was larger.
-- exceeded_pct: Their share of the days.
-- expected_pct: The share that the confidence level promises.
SELECT market, portfolio, COUNT(*) AS days,
       SUM(CASE WHEN is_exceeded THEN 1 ELSE 0 END) AS exceedances,
       AVG(CAST(CASE WHEN is_exceeded THEN 100 ELSE 0 END AS DOUBLE PRECISION)) AS exceeded_pct,
       100 - MAX(confidence_pct) AS expected_pct
FROM stored_book_returns
WHERE start_value_at_risk IS NOT NULL
GROUP BY market, portfolio
