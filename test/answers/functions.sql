-- UUIDs, addresses, and text from bits.
CREATE TABLE inputs (id INT PRIMARY KEY, text VARCHAR(60));
INSERT INTO inputs VALUES (1, '0189f7a2-3C4D-11ee-be56-0242ac120002'), (2, '0189f7a23c4d11eebe560242ac120002'), (3, '{0189f7a2-3c4d-11ee-be56-0242ac120002}'),
  (4, 'URN:uuid:0189f7a2-3c4d-11ee-be56-0242ac120002'), (5, NULL), (6, '0189f7a2'), (7, '192.0.2.1'), (8, '192.0.02.1'), (9, '2001:DB8:0:0:1:0:0:1'),
  (11, '::192.0.2.1'), (12, '::'), (13, 'fe80::1%eth0'), (14, '1::2::3'), (15, '256.1.1.1'), (16, ''), (17, '1:2:3:4:5:6:0:8');

SELECT id, IS_UUID(text) FROM inputs;
SELECT id, UUID_TO_BIN(text), UUID_TO_BIN(text, 1), BIN_TO_UUID(UUID_TO_BIN(text)), BIN_TO_UUID(UUID_TO_BIN(text), id - 1), BIN_TO_UUID(UUID_TO_BIN(text, 1), 1) FROM inputs WHERE id < 6;
SELECT UUID_TO_BIN(text) FROM inputs WHERE id = 6;
SELECT BIN_TO_UUID('short');
SELECT id, INET6_ATON(text), INET6_NTOA(INET6_ATON(text)), INET6_NTOA(text) FROM inputs WHERE id > 4;
SELECT id, IS_IPV4(text), IS_IPV6(text), IS_IPV4_COMPAT(INET6_ATON(text)), IS_IPV4_MAPPED(INET6_ATON(text)) FROM inputs WHERE id > 4;
SELECT INET6_NTOA(INET6_ATON('::ffff:192.0.2.1')), IS_IPV4_MAPPED(INET6_ATON('::ffff:192.0.2.1'));
SELECT id, MAKE_SET(id, 'a', NULL, text, 'd'), EXPORT_SET(id, 'y', 'n', '', id), TRANSLATE(text, '0:.0', 'o-') FROM inputs;
SELECT EXPORT_SET(-1, '1', '0'), EXPORT_SET(5, '1', '0', NULL), MAKE_SET(NULL, 'a'), SM3('tiflight');
SELECT COERCIBILITY(text), COERCIBILITY(id), COERCIBILITY('a'), COERCIBILITY(NULL), COERCIBILITY(1), COERCIBILITY(CONCAT(text, 'a')), COERCIBILITY(text COLLATE utf8mb4_bin), COERCIBILITY(VERSION()) FROM inputs WHERE id = 1;
SELECT VERSION() LIKE '8.0.11-TiDB-v%', CURRENT_USER() LIKE '_%@_%', CURRENT_USER = CURRENT_USER();
CREATE TABLE shifts (id INT PRIMARY KEY, day DATE);
INSERT INTO shifts VALUES (1, '2024-01-01'), (2, '2024-01-04'), (3, '2024-01-07'), (4, NULL);
SELECT id, DAYNAME(day) + 0.5, DAYNAME(day) > 2, DAYNAME(day) & 3, NOT DAYNAME(day), CAST(DAYNAME(day) AS SIGNED) FROM shifts;
SELECT id FROM shifts WHERE DAYNAME(day);
SELECT id FROM shifts WHERE DAYNAME(day) = 3 OR DAYNAME(day) = 'Sunday';
