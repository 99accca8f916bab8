-- GROUPING, and the JSON and approximate aggregates.
CREATE TABLE sales (id INT PRIMARY KEY, region VARCHAR(8) COLLATE utf8mb4_general_ci, year INT, amount DECIMAL(8,2), weight FLOAT, day DATE, at DATETIME(3), took TIME(1), doc JSON);
INSERT INTO sales VALUES
  (1, 'north', 2023, 10.50, 0.1, '2023-01-02', '2023-01-02 03:04:05.600', '01:02:03.4', '[1, 2]'),
  (2, NULL, 2023, 20, 2, '2023-05-06', NULL, '-00:00:01', '{"b": 1}'),
  (3, 'north', NULL, NULL, NULL, NULL, '2024-01-01', NULL, '"text"'),
  (4, NULL, NULL, 5.25, -1, '2022-12-31', '2020-02-29 23:59:59', '100:00:00', '10'),
  (5, 'south', 2024, 10.5, 2, '2023-01-02', '2024-01-01', '00:00:00', '9.5'),
  (6, 'south', 2024, 0, 7, '2024-02-29', '2021-07-08', '00:00:00', 'null'),
  (7, 'west', 2022, -3, 0, '2021-01-01', '2021-07-08', '12:00:00', 'true'),
  (8, 'west', 2022, 1, 0, '2021-01-01', NULL, NULL, NULL),
  (9, 'west', 2022, 1, 0, NULL, NULL, NULL, '[1]'),
  (10, 'west', 2022, 1, 0, NULL, NULL, NULL, '{"a": 5, "b": 0}'),
  (11, 'west', 2022, 1, 0, NULL, NULL, NULL, 'false'),
  (12, 'west', 2022, 1, 0, NULL, NULL, NULL, '18446744073709551615'),
  (13, 'west', 2022, 1, 0, NULL, NULL, NULL, '18446744073709551614'),
  (14, 'west', 2022, 1, 0, NULL, NULL, NULL, '[1, "a", []]'),
  (15, 'west', 2022, 1, 0, NULL, NULL, NULL, '-2');

SELECT region, year, SUM(amount), GROUPING(region), GROUPING(year), GROUPING(year, region) FROM sales GROUP BY region, year WITH ROLLUP;
SELECT region, COUNT(*) FROM sales GROUP BY region WITH ROLLUP HAVING GROUPING(region) = 0 ORDER BY region;
SELECT year, RANK() OVER (PARTITION BY GROUPING(year) ORDER BY COUNT(*)) AS place FROM sales GROUP BY year WITH ROLLUP;
SELECT GROUPING(year) FROM sales GROUP BY region WITH ROLLUP;
SELECT region FROM sales GROUP BY region WITH ROLLUP HAVING GROUPING(year) = 0;
SELECT year + 1 AS next FROM sales GROUP BY year + 1 WITH ROLLUP HAVING GROUPING(year + 1) = 0;
SELECT year + id AS sum, COUNT(*) FROM sales GROUP BY year, year + id, id WITH ROLLUP HAVING sum > 2028 AND GROUPING(sum) = 0;
-- needs TiDB
SELECT year + id AS sum, COUNT(*) FROM sales GROUP BY year, year + id, id WITH ROLLUP HAVING year + id > 2028;
-- needs TiDB
SELECT year, COUNT(*) FROM sales GROUP BY year, year + 1 WITH ROLLUP ORDER BY GROUPING(year + 1);
-- needs TiDB
SELECT RANK() OVER (ORDER BY year + id) AS place FROM sales GROUP BY year, year + id, id WITH ROLLUP;
-- needs TiDB
SELECT SUM(GROUPING(year)) FROM sales GROUP BY year WITH ROLLUP;

-- needs TiDB
SELECT GROUP_CONCAT(id ORDER BY doc) FROM sales;
SELECT id FROM sales ORDER BY doc;
SELECT id FROM sales ORDER BY doc DESC LIMIT 4;
SELECT year, MIN(doc), MAX(doc) FROM sales GROUP BY year;
SELECT id, RANK() OVER (ORDER BY doc) AS place, MAX(doc) OVER (PARTITION BY year) AS most FROM sales;

SELECT JSON_ARRAYAGG(year), JSON_ARRAYAGG(region), JSON_ARRAYAGG(amount), JSON_ARRAYAGG(weight), JSON_ARRAYAGG(doc), JSON_ARRAYAGG(id > 2) FROM sales WHERE id < 5;
SELECT JSON_ARRAYAGG(day), JSON_ARRAYAGG(at) FROM sales WHERE id < 5;
SELECT year, JSON_OBJECTAGG(id, doc), JSON_OBJECTAGG(CONCAT('k', id), amount) FROM sales WHERE id < 8 GROUP BY year;
SELECT JSON_OBJECTAGG(region, id) FROM sales WHERE region IS NOT NULL;
SELECT JSON_OBJECTAGG(region, id) FROM sales;
SELECT JSON_ARRAYAGG(id), JSON_OBJECTAGG(id, id), APPROX_COUNT_DISTINCT(id), APPROX_PERCENTILE(id, 50) FROM sales WHERE id < 0;

SELECT APPROX_COUNT_DISTINCT(region), APPROX_COUNT_DISTINCT(amount), APPROX_COUNT_DISTINCT(region, year) FROM sales;
SELECT year, APPROX_COUNT_DISTINCT(day), APPROX_PERCENTILE(amount, 50), APPROX_PERCENTILE(id, 100) FROM sales GROUP BY year;
SELECT APPROX_PERCENTILE(weight, 90), APPROX_PERCENTILE(day, 1), APPROX_PERCENTILE(at, 60), APPROX_PERCENTILE(took, 28) FROM sales;
-- needs TiDB
SELECT APPROX_PERCENTILE(region, 50) FROM sales;

-- Past 65,536 values the count is an estimate, which depends on each value's hash.
CREATE TABLE digits (d INT);
INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE TABLE many (n INT, ratio DOUBLE, cost DECIMAL(9,2), word VARCHAR(400) COLLATE utf8mb4_general_ci, day DATE, at DATETIME(2), took TIME(1));
INSERT INTO many SELECT n, n * 0.5e0, n * 0.05, CONCAT(n, REPEAT('x', IF(n % 20 OR n < 10000, 0, n % 170 + 1))), DATE '1800-01-01' + INTERVAL n DAY, TIMESTAMP '2020-01-01 00:00:00' + INTERVAL n SECOND, n DIV 60 % 60 * 100 + n DIV 3600 * 10000 + n % 60
  FROM (SELECT a.d + 10 * b.d + 100 * c.d + 1000 * d.d + 10000 * e.d AS n FROM digits a, digits b, digits c, digits d, digits e WHERE e.d < 7) AS numbers;
SELECT APPROX_COUNT_DISTINCT(n), APPROX_COUNT_DISTINCT(ratio), APPROX_COUNT_DISTINCT(cost), APPROX_COUNT_DISTINCT(word) FROM many;
SELECT APPROX_COUNT_DISTINCT(day), APPROX_COUNT_DISTINCT(at), APPROX_COUNT_DISTINCT(took), APPROX_COUNT_DISTINCT(n, word) FROM many;
-- needs TiDB
SELECT APPROX_COUNT_DISTINCT(REPEAT('x', 126 + d)) FROM digits;
