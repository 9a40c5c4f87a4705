-- Every row of a file that is not in use, and why. A file refused whole has one row here, without a row number.
SELECT r.market, f.source_file, r.row_number, r.reason, r.detail, r.as_of_date, r.bond_id, r.file_id
FROM stored_source_rejections AS r
JOIN stored_source_files AS f ON f.market = r.market AND f.file_id = r.file_id
UNION ALL
SELECT r.market, f.source_file, r.row_number, r.reason, r.detail, r.as_of_date, r.subject, r.file_id
FROM stored_quote_rejections AS r
JOIN stored_source_files AS f ON f.market = r.market AND f.file_id = r.file_id
UNION ALL
SELECT market, source_file, NULL, 'unreadable_file', refusal, NULL, NULL, file_id
FROM stored_source_files
WHERE refusal IS NOT NULL
