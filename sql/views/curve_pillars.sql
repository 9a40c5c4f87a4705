-- The instruments that each day's bootstrap reprices exactly.
SELECT market, as_of_date, bond_id, maturity_years, spot_rate_pct, price_error
FROM stored_curve_pillars
