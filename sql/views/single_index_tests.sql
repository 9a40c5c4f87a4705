-- Whether the single-index model's assumptions held in the periods that it was estimated on.
SELECT market, as_of_date, assumption, statistic, ideal, cases, failing_pct, holds
FROM stored_single_index_tests
