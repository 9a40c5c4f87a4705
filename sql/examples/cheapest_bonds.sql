-- Which bonds are cheapest against the curve today, and is that usual for them?
SELECT
    today.market,
    today.bond_id,
    today.maturity_date,
    today.yield_error_bp,
    (
        SELECT AVG(past.yield_error_bp)
        FROM rich_cheap AS past
        WHERE past.market = today.market AND past.bond_id = today.bond_id
    ) AS usual_yield_error_bp
FROM rich_cheap AS today
JOIN latest_days ON latest_days.market = today.market AND latest_days.as_of_date = today.as_of_date
WHERE today.modified_duration > 1
ORDER BY today.yield_error_bp DESC
LIMIT 10
