-- The checks that fail on the numbers now stored, by day.
SELECT market, as_of_date, stage, portfolio, check_name, severity, message
FROM stored_check_failures
