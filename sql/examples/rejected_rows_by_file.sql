-- Which rows of which files were not used, and why?
SELECT market, source_file, reason, COUNT(*) AS rejected, MIN(row_number) AS first_row, MIN(detail) AS example
FROM rejected_quotes
GROUP BY market, source_file, reason
ORDER BY market, source_file, reason
