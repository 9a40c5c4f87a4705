-- Each month's return of an immunized portfolio less that of its liabilities. Filled by `bondfactor backtest`.
-- end_date: The month end to which the portfolio was held.
SELECT market, portfolio, start_date, as_of_date AS end_date, error_bp, status, predicted_risk_bp, turnover,
       cost_bp, holdings, message
FROM stored_backtest_periods
WHERE strategy = 'configured' AND kind <> 'markowitz'
