-- Spot, forward, par and expected rates and discount factors, by day, method and tenor.
SELECT market, as_of_date, method, is_primary, tenor_years, spot_rate_pct, discount_factor, forward_rate_pct,
       is_extrapolated, is_covered, par_rate_pct, expected_spot_rate_pct
FROM stored_spot_curves
