-- Which file, row, model, run and code gave the newest factor durations of the longest bonds?
SELECT d.market, d.bond_id, d.level_bp, q.source_file, q.row_number, d.model_id, m.window_start, m.window_end,
       p.run_id, p.code_version
FROM latest_factor_durations AS d
JOIN quotes AS q ON q.market = d.market AND q.as_of_date = d.as_of_date AND q.bond_id = d.bond_id
JOIN factor_models AS m ON m.model_id = d.model_id
JOIN provenance AS p ON p.market = d.market AND p.as_of_date = d.as_of_date AND p.stage = 'factor_durations'
ORDER BY d.maturity_date DESC, d.bond_id
LIMIT 5
