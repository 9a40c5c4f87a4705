-- The bonds that each portfolio holds.
SELECT market, as_of_date, portfolio, bond_id, weight, face_amount
FROM stored_portfolio_holdings
