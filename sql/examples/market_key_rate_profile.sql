-- Where on the curve does the whole market's rate risk sit, with bonds weighted by market value?
SELECT
    bonds.market,
    key_rates.tenor_years,
    SUM(key_rates.duration * bonds.dirty_price * bonds.amount_outstanding)
        / SUM(bonds.dirty_price * bonds.amount_outstanding) AS duration
FROM latest_days
JOIN bond_analytics AS bonds
    ON bonds.market = latest_days.market AND bonds.as_of_date = latest_days.as_of_date
JOIN key_rate_durations AS key_rates
    ON key_rates.market = bonds.market
    AND key_rates.as_of_date = bonds.as_of_date
    AND key_rates.bond_id = bonds.bond_id
WHERE bonds.amount_outstanding > 0
GROUP BY bonds.market, key_rates.tenor_years
ORDER BY bonds.market, key_rates.tenor_years
