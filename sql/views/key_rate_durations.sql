-- Each bond's sensitivity to a triangular bump of the primary spot curve at each key tenor.
-- A bond's key-rate durations add up to its Fisher-Weil duration.
-- tenor_years: The key tenor, at which the bump peaks.
-- duration: Percent of value lost when the bump is one percentage point, in years.
SELECT
    bonds.market,
    bonds.as_of_date,
    bonds.bond_id,
    tenors.tenor_years,
    CASE tenors.tenor_years
        WHEN 0.25 THEN bonds.key_rate_3m
        WHEN 0.5 THEN bonds.key_rate_6m
        WHEN 1 THEN bonds.key_rate_1y
        WHEN 2 THEN bonds.key_rate_2y
        WHEN 3 THEN bonds.key_rate_3y
        WHEN 5 THEN bonds.key_rate_5y
        WHEN 7 THEN bonds.key_rate_7y
        WHEN 10 THEN bonds.key_rate_10y
        WHEN 15 THEN bonds.key_rate_15y
        WHEN 20 THEN bonds.key_rate_20y
        WHEN 30 THEN bonds.key_rate_30y
        WHEN 40 THEN bonds.key_rate_40y
        WHEN 50 THEN bonds.key_rate_50y
    END AS duration
FROM stored_bond_analytics AS bonds
CROSS JOIN (
    SELECT CAST(column1 AS DOUBLE PRECISION) AS tenor_years
    FROM (VALUES (0.25), (0.5), (1), (2), (3), (5), (7), (10), (15), (20), (30), (40), (50)) AS key_tenors
) AS tenors
WHERE bonds.fisher_weil_duration IS NOT NULL
