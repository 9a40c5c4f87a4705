-- The par yield or zero rate in force for each tenor and day, and the row it came from.
SELECT r.market, r.as_of_date, r.tenor_years, r.rate_pct, f.source_file, r.row_number, r.file_id
FROM stored_rates AS r
JOIN stored_source_files AS f ON f.market = r.market AND f.file_id = r.file_id
