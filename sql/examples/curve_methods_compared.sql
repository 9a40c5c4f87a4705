-- How closely does each curve method fit the market's yields, and what was its worst day?
SELECT market, method, COUNT(*) AS days, AVG(rms_error_bp) AS mean_error_bp, MAX(rms_error_bp) AS worst_day_bp
FROM curve_fits
WHERE status = 'fitted'
GROUP BY market, method
ORDER BY market, mean_error_bp
