-- Virtual columns are checked on writing, and converted on reading.
CREATE TABLE stock (id INT PRIMARY KEY, held INT, spare INT UNSIGNED AS (held - 10), tiny TINYINT AS (spare * 2));
INSERT INTO stock (id, held) VALUES (1, 9);
INSERT INTO stock (id, held) VALUES (1, 100);
INSERT INTO stock (id, held) VALUES (1, 12), (2, NULL);
UPDATE stock SET held = held - 3;
UPDATE stock SET held = held + 3;
REPLACE INTO stock (id, held) VALUES (2, 0);
INSERT INTO stock (id, held) SELECT id + 5, 1 FROM stock;
INSERT INTO stock SELECT 1, 2;
SELECT * FROM stock;
-- needs TiDB
SELECT DISTINCT held FROM stock ORDER BY spare;
DELETE FROM stock WHERE spare = 5;

CREATE TABLE labels (label VARCHAR(20), code VARCHAR(3) CHARSET ascii AS (label), share INT AS (10 DIV (LENGTH(label) - 1)));
INSERT INTO labels (label) VALUES ('ñu');
INSERT INTO labels (label) VALUES ('long');
INSERT INTO labels (label) VALUES ('a');
INSERT INTO labels (label) VALUES ('ok');
SELECT * FROM labels;

-- Rows that are older than the column were never checked.
CREATE TABLE older (word VARCHAR(20), amount INT, doc JSON);
INSERT INTO older VALUES ('añejo', -4, '1000'), (NULL, NULL, NULL);
ALTER TABLE older ADD COLUMN plain VARCHAR(3) CHARSET ascii AS (word);
ALTER TABLE older ADD COLUMN positive INT UNSIGNED AS (amount);
ALTER TABLE older ADD COLUMN always INT AS (amount + 1) NOT NULL;
ALTER TABLE older ADD COLUMN narrow DOUBLE AS (CAST(doc AS DECIMAL(2,1)));
SELECT * FROM older;
CREATE TABLE later (id INT, n INT, day TEXT);
INSERT INTO later VALUES (1, 100, '2024-02-29'), (2, 1, '2023-02-29');
ALTER TABLE later ADD COLUMN twice TINYINT AS (n * 2);
UPDATE later SET id = id + 1;
UPDATE later SET n = n + 1;
ALTER TABLE later ADD COLUMN parsed DATE AS (day);
SELECT parsed FROM later WHERE id = 2;
-- needs TiDB
SELECT parsed FROM later;

CREATE TABLE ratios (n INT) PARTITION BY RANGE (100 DIV n) (PARTITION low VALUES LESS THAN (10), PARTITION high VALUES LESS THAN MAXVALUE);
INSERT INTO ratios VALUES (5), (0);
INSERT INTO ratios VALUES (5), (NULL);
