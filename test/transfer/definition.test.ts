import { expect, test } from 'vitest';
import { definitionOf, moved } from '../../src/transfer/restore/definition.js';

test.for([
  ['SELECT `s`.`s` AS `s` FROM `s`.`s`', 'SELECT `s`.`s` AS `s` FROM `new`.`s`'],
  [
    'SELECT `s`.`t`.`a` FROM (`s`.`t`) JOIN `other`.`s` ON `s`.`a`=1',
    'SELECT `new`.`t`.`a` FROM (`new`.`t`) JOIN `other`.`s` ON `s`.`a`=1',
  ],
  [
    "SELECT EXTRACT(YEAR FROM `s`.`d`),'`s`.`t`' FROM `S`.`t` AS `s`",
    "SELECT EXTRACT(YEAR FROM `s`.`d`),'`s`.`t`' FROM `new`.`t` AS `s`",
  ],
  [
    'SELECT 1 FROM (SELECT `s`.`a` FROM `s`.`t` AS `s`) AS `x` WHERE `a` IN (SELECT 1 FROM `s`.`u`)',
    'SELECT 1 FROM (SELECT `s`.`a` FROM `new`.`t` AS `s`) AS `x` WHERE `a` IN (SELECT 1 FROM `new`.`u`)',
  ],
  [
    'CREATE TABLE `t` (`a` int DEFAULT (nextval(`s`.`q`)), FOREIGN KEY (`a`) REFERENCES `s`.`u` (`a`))',
    'CREATE TABLE `t` (`a` int DEFAULT (nextval(`new`.`q`)), FOREIGN KEY (`a`) REFERENCES `new`.`u` (`a`))',
  ],
])('only the database is renamed in %s', ([before, after]) => {
  expect(moved(before, 's', 'new')).toBe(after);
});

test('foreign keys and counters are told from text that looks like them', () => {
  const head = "CREATE TABLE `t` (\n  `a` int AUTO_INCREMENT COMMENT ',\n  CONSTRAINT `x` FOREIGN KEY'";
  const key = 'CONSTRAINT `up` FOREIGN KEY (`a`,`b`) REFERENCES `u` (`a`,`b`) ON DELETE CASCADE';
  expect(definitionOf(`${head},\n  ${key}\n) AUTO_INCREMENT=7 COMMENT='AUTO_INCREMENT=8'`)).toMatchObject({
    create: `${head}\n)  COMMENT='AUTO_INCREMENT=8'`,
    foreignKeys: [key],
    counters: ['AUTO_INCREMENT=7'],
  });
});

test('a TTL is off until the rows are in', () => {
  expect(definitionOf("CREATE TABLE `t` (`d` date) /*T![ttl] TTL_ENABLE='ON' */")).toMatchObject({
    create: "CREATE TABLE `t` (`d` date) /*T![ttl] TTL_ENABLE='OFF' */",
    counters: ["TTL_ENABLE='ON'"],
  });
});
