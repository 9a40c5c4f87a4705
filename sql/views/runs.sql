-- Every run that stored something or failed.
SELECT market, run_id, started_at, code_version, settings, failure
FROM stored_runs
