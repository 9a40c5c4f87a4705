-- The bonds that each portfolio holds. A book's positions that have no value are in book_holdings.
SELECT market, as_of_date, portfolio, bond_id, weight, face_amount
FROM stored_portfolio_holdings
UNION ALL
SELECT market, as_of_date, portfolio, bond_id, weight, face_amount
FROM stored_book_holdings
WHERE market_value IS NOT NULL
