-- What are the largest positions in the newest hedges, and when do they mature?
SELECT h.market, h.portfolio, h.bond_id, b.coupon_pct, b.maturity_date, h.weight, h.face_amount
FROM portfolio_holdings h
JOIN portfolios p ON p.market = h.market AND p.portfolio = h.portfolio AND p.as_of_date = h.as_of_date
JOIN bond_analytics b ON b.market = h.market AND b.bond_id = h.bond_id AND b.as_of_date = h.as_of_date
WHERE p.kind IN ('factor_immunized', 'duration_immunized', 'cash_flow_matched')
  AND h.as_of_date = (SELECT MAX(as_of_date) FROM portfolio_details)
ORDER BY h.weight DESC
LIMIT 10
