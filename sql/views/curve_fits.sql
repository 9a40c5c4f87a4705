-- Each curve's shape and error, or why it could not be fitted.
SELECT market, as_of_date, method, is_primary, status, message, shape, bonds, rms_error_bp, max_error_bp,
       shortest_years, longest_years
FROM stored_curve_fits
