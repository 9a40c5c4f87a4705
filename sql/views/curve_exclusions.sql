-- Quoted bonds that were left out of the day's curves, and why.
SELECT market, as_of_date, bond_id, reason, yield_error_bp
FROM stored_curve_exclusions
