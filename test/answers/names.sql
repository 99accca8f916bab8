-- Which column a name means in each clause.
CREATE TABLE pairs (x INT, y INT);
INSERT INTO pairs VALUES (1, 20), (2, 10), (3, 10);

SELECT x AS y FROM pairs ORDER BY y DESC;
SELECT x FROM pairs AS l, pairs AS r;
SELECT l.y FROM pairs AS l, pairs AS r GROUP BY y;
SELECT l.y, COUNT(*) FROM pairs AS l, pairs AS r GROUP BY y HAVING y > 10;
SELECT l.y FROM pairs AS l, pairs AS r GROUP BY y + 1;
SELECT l.y, r.y FROM pairs AS l, pairs AS r GROUP BY y;
SELECT COUNT(*) FROM pairs AS l, pairs AS r GROUP BY y;
SELECT y, x AS y FROM pairs GROUP BY y;
SELECT l.x, r.x FROM pairs AS l JOIN pairs AS r USING (x) GROUP BY x;
SELECT l.x, r.x FROM pairs AS l JOIN pairs AS r USING (x) GROUP BY l.x;
SELECT l.x AS one, l.x AS two FROM pairs AS l, pairs AS r HAVING x = 2;
SELECT l.x AS one, r.x AS two FROM pairs AS l, pairs AS r HAVING x = 2;
SELECT l.x FROM pairs AS l, pairs AS r HAVING y = 10;
SELECT l.x FROM pairs AS l, pairs AS r WHERE r.x = 1 ORDER BY -x;
SELECT 1 FROM (SELECT x FROM pairs) AS ``;
-- needs TiDB
SELECT y FROM pairs GROUP BY y ASC;
SELECT r.x, COUNT(*) FROM pairs AS l JOIN pairs AS r USING (x) WHERE l.x = 1;
SELECT * FROM (SELECT 1 UNION SELECT 2);
-- needs TiDB
SELECT x, MAX(y) FROM (SELECT * FROM pairs UNION ALL SELECT 1, 2) AS rows_;
-- needs TiDB
SELECT y FROM pairs AS o GROUP BY y HAVING (SELECT COUNT(o.x)) > 1;
