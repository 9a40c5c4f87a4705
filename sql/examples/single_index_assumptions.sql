-- Which of the single-index model's assumptions can I rely on today?
SELECT test.market, test.as_of_date, test.assumption, test.statistic, test.ideal, test.failing_pct, test.holds
FROM single_index_tests AS test
JOIN (SELECT market, MAX(as_of_date) AS as_of_date FROM market_parameters GROUP BY market) AS newest
  ON newest.market = test.market AND newest.as_of_date = test.as_of_date
ORDER BY test.market, test.failing_pct DESC
