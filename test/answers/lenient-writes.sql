-- An error of a direct write is one that TiDB gives too. Where TiDB may clamp, cut or skip, the write needs TiDB.
CREATE TABLE bins (id INT PRIMARY KEY, small TINYINT NOT NULL, word VARCHAR(2), at DATETIME, wide BIGINT);
INSERT INTO bins (id, small) VALUES (1, 300);
INSERT INTO bins (id, small, at) VALUES (1, 1, '2023-02-30');
INSERT INTO bins (id, small, at) VALUES (1, 1, 'soon');
INSERT INTO bins (id, small, wide) VALUES (1, 1, POW(2, 63));
INSERT IGNORE INTO bins (id, small) VALUES (1, 2), (2, 2);
INSERT IGNORE INTO bins (id, small) VALUES (3, 2, 1);
-- needs TiDB
INSERT IGNORE INTO bins (id, small) VALUES (3, 300);
-- needs TiDB
INSERT IGNORE INTO bins (id, small) VALUES (3, NULL);
-- needs TiDB
INSERT IGNORE INTO bins (id, small, word) SELECT id + 10, 1, 'long' FROM bins;
-- needs TiDB
INSERT INTO bins (id, small, at) VALUES (3, 1, '2023.04-05');
UPDATE bins SET wide = 1 / 0;
-- needs TiDB
DELETE FROM bins WHERE small / 0 > 1;
SET sql_mode = '';
INSERT INTO bins (id, small) VALUES (1, 1);
INSERT INTO bins (id, small) VALUES (4, 4);
-- needs TiDB
INSERT INTO bins (id) VALUES (5);
-- needs TiDB
UPDATE bins SET small = small + 200;
-- needs TiDB
DELETE FROM bins WHERE small = '4x';
SET sql_mode = 'STRICT_TRANS_TABLES,ALLOW_INVALID_DATES';
-- needs TiDB
INSERT INTO bins (id, small, at) VALUES (5, 1, '2023-02-30');
-- needs TiDB
UPDATE bins SET wide = 1 / 0;
SELECT * FROM bins;
