-- On which days did the curve move most, and along which factor?
SELECT market, as_of_date, factor, score
FROM factor_scores
WHERE basis = 'principal'
ORDER BY ABS(score) DESC, as_of_date
LIMIT 10
