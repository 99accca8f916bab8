-- ENUM and SET values that pass through a function, or are ordered.
CREATE TABLE shirts (id INT PRIMARY KEY, size ENUM('small', 'medium', '42', 'large'), tags SET('red', 'new', '9'), pick INT, price DECIMAL(6,2));
INSERT INTO shirts VALUES (1, 'large', 'new', 1, 3.5), (2, 'small', 'red,9', 0, 0.5), (3, '42', '9', 2, 12), (4, NULL, '', NULL, 1), (5, 'medium', NULL, 1, 2);

SELECT id FROM shirts WHERE IF(pick, size, size);
SELECT id FROM shirts WHERE CASE pick WHEN 1 THEN size ELSE tags END;
SELECT id FROM shirts WHERE ELT(pick, size, tags);
SELECT id FROM shirts WHERE NULLIF(size, 'large');
SELECT id FROM shirts WHERE IFNULL(size, tags);
SELECT id, IF(pick, size, tags), IF(pick, size, tags) + 0, IF(pick, size, tags) = 4, NOT IF(pick, size, '0') FROM shirts;
SELECT id, CAST(IF(pick, size, tags) AS SIGNED), CAST(IF(pick, size, tags) AS DECIMAL(5,1)), ELT(1, tags) | 0 FROM shirts;
SELECT id, IF(pick, CAST(size AS CHAR), '7') + 0, COALESCE(size, tags) + 0, NULLIF(tags, 2) * 2 FROM shirts;
SELECT id, IF(pick, IF(id > 1, size, size), tags) + 0, IF(pick, IF(id > 1, size, size), 'x') + 0 FROM shirts;
SELECT id FROM shirts ORDER BY IF(TRUE, size, 'x'), id;
SELECT id FROM shirts ORDER BY IF(id > 0, size, 'x'), id;
SELECT id FROM shirts ORDER BY IFNULL(NULL, size), id;
SELECT id, size > price, tags < price, CASE WHEN 1 THEN size END > price FROM shirts;
SELECT GROUP_CONCAT(size ORDER BY size), GROUP_CONCAT(id ORDER BY tags DESC, id), GROUP_CONCAT(size ORDER BY 1 DESC) FROM shirts;
-- needs TiDB
SELECT SUM(IF(pick, size, NULL)) FROM shirts;
CREATE TABLE grades (grade ENUM('a', 'B') COLLATE utf8mb4_general_ci);
-- needs TiDB
SELECT MIN(grade) FROM grades;
-- needs TiDB
SELECT id FROM (SELECT id, IF(pick, size, size) AS chosen FROM shirts) AS picks WHERE chosen = 4;
-- needs TiDB
SELECT IF(pick, size, x'31') + 0 FROM shirts;
SELECT IF(TRUE, size, x'31') FROM shirts;
CREATE TABLE blanks (flags SET('a', '', 'c'));
-- needs TiDB
SELECT flags FROM blanks WHERE flags;
-- needs TiDB
SELECT SUM(ANY_VALUE(size)) FROM shirts;
