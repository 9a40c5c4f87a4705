-- Quotes whose own accrued, yield or terms differ from those used, by more than rounding to two decimals explains.
SELECT d.market, d.as_of_date, d.bond_id, d.quantity, d.reported, d.computed, f.source_file, d.row_number
FROM stored_quote_disagreements AS d
JOIN stored_source_files AS f ON f.market = d.market AND f.file_id = d.file_id
