-- For each stage and day, the run that computed its rows, with that run's code and settings.
SELECT d.market, d.as_of_date, d.stage, d.portfolio, d.row_count, d.run_id, r.started_at, r.code_version,
       r.settings
FROM stored_stage_days AS d
JOIN stored_runs AS r ON r.market = d.market AND r.run_id = d.run_id
