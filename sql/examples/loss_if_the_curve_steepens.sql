-- How much money does each portfolio lose if the curve steepens by three standard deviations, bond by bond?
SELECT h.market, h.portfolio, h.bond_id, d.maturity_date,
       3 * d.slope_bp / 10000 * h.weight * p.market_value AS loss
FROM latest_portfolio_holdings AS h
JOIN latest_portfolios AS p ON p.market = h.market AND p.portfolio = h.portfolio
JOIN latest_factor_durations AS d ON d.market = h.market AND d.bond_id = h.bond_id
ORDER BY loss DESC
LIMIT 20
