-- How much does each factor explain, beside plain PCA, and how far has its shape ever moved in one refit?
SELECT market, factor,
       AVG(total_variance_pct) AS mean_variance_pct,
       AVG(pca_variance_pct) AS mean_pca_variance_pct,
       MIN(congruence) AS least_congruence
FROM model_factors
WHERE basis = 'principal'
GROUP BY market, factor, factor_number
ORDER BY market, factor_number
