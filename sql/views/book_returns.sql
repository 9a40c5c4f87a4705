-- What each book made since the quoted day before, beside the value-at-risk forecast on that day.
SELECT market, as_of_date, portfolio, start_date, start_value, profit, return_bp, carry,
       start_value_at_risk, is_exceeded
FROM stored_book_returns
