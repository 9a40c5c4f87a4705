-- Each portfolio on its market's newest complete day.
SELECT market, as_of_date, portfolio, kind, status, message, market_value, liability_value,
       expected_return_pct, risk_pct
FROM stored_published_portfolios
