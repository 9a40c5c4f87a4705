-- The least risk at 25 evenly spaced expected returns, for each Markowitz portfolio.
SELECT market, as_of_date, portfolio, point, expected_return_pct, risk_pct, systematic_risk_pct,
       specific_risk_pct
FROM stored_efficient_frontier
