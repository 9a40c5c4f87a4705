-- What shape has the curve had, on how many days, and how steep was it from 2 to 10 years?
SELECT fit.market, fit.shape, COUNT(*) AS days, MAX(fit.as_of_date) AS last_seen,
       AVG(100 * (ten.spot_rate_pct - two.spot_rate_pct)) AS mean_2s10s_bp
FROM curve_fits AS fit
JOIN spot_curves AS two
  ON two.market = fit.market AND two.as_of_date = fit.as_of_date AND two.method = fit.method
JOIN spot_curves AS ten
  ON ten.market = fit.market AND ten.as_of_date = fit.as_of_date AND ten.method = fit.method
WHERE fit.is_primary AND two.tenor_years = 2 AND ten.tenor_years = 10 AND NOT ten.is_extrapolated
GROUP BY fit.market, fit.shape
ORDER BY fit.market, days DESC
