-- How much riskier does the factor model find each Markowitz portfolio than the single-index model does?
SELECT market, portfolio, as_of_date, single_index_risk_pct, factor_risk_pct,
       factor_risk_pct / single_index_risk_pct AS ratio
FROM portfolio_details
WHERE kind = 'markowitz' AND factor_risk_pct IS NOT NULL
ORDER BY as_of_date DESC, market, portfolio
LIMIT 12
