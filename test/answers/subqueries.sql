-- A correlated subquery beside an aggregate without groups.
CREATE TABLE teams (id INT);
CREATE TABLE players (team INT);
INSERT INTO players VALUES (1), (5), (7);

SELECT COUNT(*), (SELECT COUNT(*) FROM players WHERE team > teams.id) AS later FROM teams;
SELECT COUNT(*), (SELECT COUNT(*) FROM players WHERE team = teams.id) AS own FROM teams;
SELECT COUNT(*), (SELECT COUNT(*) FROM players) AS everyone FROM teams;
SELECT MAX(id), 1 + (SELECT COUNT(*) FROM players WHERE team < 6 AND team <> teams.id) AS others FROM teams;
-- needs TiDB
SELECT COUNT(*), (SELECT 1 FROM players WHERE teams.id IS NULL LIMIT 1) FROM teams;
INSERT INTO teams VALUES (4);
SELECT COUNT(*), (SELECT COUNT(*) FROM players WHERE team > teams.id) AS later FROM teams;
SELECT COUNT(*), (SELECT COUNT(*) FROM players WHERE team > teams.id) AS later FROM teams WHERE id = 9;
-- needs TiDB
SELECT id, (SELECT COUNT(*) FROM players WHERE team > teams.id) FROM teams GROUP BY id WITH ROLLUP;

-- Recursion that a LIMIT or cte_max_recursion_depth ends.
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 4 OFFSET 2) SELECT i FROM n;
WITH RECURSIVE n (i) AS (SELECT team FROM players UNION SELECT i + 2 FROM n LIMIT 6) SELECT i FROM n;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3 LIMIT 10) SELECT a.i, b.i FROM n AS a, n AS b;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 0) SELECT i FROM n;
-- needs TiDB
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 0 OFFSET 3000) SELECT i FROM n;
SET cte_max_recursion_depth = 5;
SELECT @@cte_max_recursion_depth;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5) SELECT MAX(i) FROM n;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6) SELECT MAX(i) FROM n;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 6) SELECT MAX(i) FROM n;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 7) SELECT MAX(i) FROM n;
SET cte_max_recursion_depth = 1200, group_concat_max_len = 0, max_execution_time = -1;
SELECT @@group_concat_max_len, @@max_execution_time;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1100) SELECT MAX(i) FROM n;
WITH RECURSIVE fib (a, b) AS (SELECT 0, 1 UNION ALL SELECT b, a + b FROM fib LIMIT 92) SELECT MAX(a) FROM fib;
-- needs TiDB
SELECT /*+ SET_VAR(div_precision_increment = 8) */ 1 / 3;
-- needs TiDB
SELECT (SELECT JSON_ARRAYAGG(team) FROM players WHERE team = teams.id) FROM teams;

-- What TiDB accepts or refuses by the way that it plans.
-- needs TiDB
SELECT (SELECT COUNT(*) + teams.id FROM players) AS sum FROM teams;
-- needs TiDB
SELECT DISTINCT team FROM players ORDER BY (SELECT MAX(id) FROM teams), team;
-- needs TiDB
SELECT DISTINCT COUNT(*) + 1 AS more FROM players ORDER BY COUNT(*) IS NULL;
-- needs TiDB
SELECT team + 1 AS next FROM players ORDER BY (SELECT next);
-- needs TiDB
SELECT team AS side FROM players GROUP BY team HAVING EXISTS (SELECT 1 FROM teams WHERE id = team);
-- needs TiDB
SELECT (SELECT COUNT(*) FROM teams WHERE id = l.team) AS own FROM players AS l RIGHT JOIN players AS r USING (team);
