-- Each portfolio's holdings on its market's newest complete day.
SELECT market, as_of_date, portfolio, bond_id, weight, face_amount
FROM stored_published_holdings
