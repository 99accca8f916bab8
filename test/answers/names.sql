CREATE TABLE pairs (x INT, y INT, z VARBINARY(4), d DECIMAL(5,2));
INSERT INTO pairs VALUES (1, 20, 'a', 1.5), (2, 10, NULL, 2), (3, 10, 'b', 0);

SELECT x AS y, z, d FROM pairs ORDER BY y DESC;
SELECT x FROM pairs AS l, pairs AS r;
