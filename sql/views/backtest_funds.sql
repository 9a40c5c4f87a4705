-- A fund that holds each portfolio's liabilities to their end, month by month.
-- end_date: The month end on which the fund is valued.
SELECT market, portfolio, start_date, as_of_date AS end_date, status, paid, asset_value, liability_value,
       surplus, surplus_bp
FROM stored_backtest_funds
