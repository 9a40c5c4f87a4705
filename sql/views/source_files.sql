-- Every version of every file that was offered, in order of arrival.
SELECT market, file_id, source_file, origin, sha256, layout, accepted_rows, rejected_rows, repeated_rows,
       has_terms, is_withdrawn, refusal, notes, run_id
FROM stored_source_files
