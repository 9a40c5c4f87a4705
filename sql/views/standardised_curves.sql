-- Every observation that each current model was fitted on. Filter by model_id: windows overlap.
-- input_bp: The day's change of the spot rate, or its level, as `input` says.
-- mean_bp: Mean of the input over the window.
-- deviation_bp: Sample standard deviation of the input over the window.
-- z: The input less its mean, in standard deviations; 0 for a pegged rate.
-- window_end: The last day of the model's window.
SELECT r.market, r.model_id, r.as_of_date AS window_end, i.as_of_date, t.tenor_years, w.input,
       10000 * CASE w.input WHEN 'changes' THEN i.spot_change ELSE i.spot_rate END AS input_bp,
       10000 * t.mean AS mean_bp,
       10000 * t.deviation AS deviation_bp,
       COALESCE((CASE w.input WHEN 'changes' THEN i.spot_change ELSE i.spot_rate END - t.mean)
                / NULLIF(t.deviation, 0), 0) AS z
FROM stored_refits r
JOIN stored_factor_windows w ON w.as_of_date = r.as_of_date AND w.market = r.market
JOIN stored_window_tenors t ON t.as_of_date = r.as_of_date AND t.market = r.market
JOIN stored_curve_inputs i
  ON i.as_of_date BETWEEN w.window_start AND w.as_of_date
 AND i.market = r.market AND i.tenor_years = t.tenor_years
WHERE NOT EXISTS (
    SELECT 1
    FROM stored_window_tenors needed
    LEFT JOIN stored_curve_inputs present
      ON present.as_of_date = i.as_of_date AND present.market = needed.market
     AND present.tenor_years = needed.tenor_years
    WHERE needed.as_of_date = r.as_of_date AND needed.market = r.market
      AND CASE w.input WHEN 'changes' THEN present.spot_change ELSE present.spot_rate END IS NULL
)
