-- Did each hedge track its liabilities better than plain duration matching, and how much did it trade?
SELECT market, portfolio, strategy, COUNT(error_bp) AS months, AVG(ABS(error_bp)) AS mean_absolute_error_bp,
       MIN(error_bp) AS worst_error_bp, AVG(turnover) AS turnover
FROM backtest_periods
WHERE kind <> 'markowitz'
GROUP BY market, portfolio, strategy
ORDER BY market, portfolio, mean_absolute_error_bp
