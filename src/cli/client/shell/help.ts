export const GREETING = 'End a statement with a semicolon. Type help for more, and exit to leave.\n';

export const HELP = `A statement may span lines. End it with
  ;  or \\g       to run it
  \\G             to run it, and show each column on a line of its own

Keys
  Tab            completes a keyword, database, table or column; twice lists them
  Up, Down       recall whole statements that begin with what is typed
  Ctrl-C         cancels the statement that is running or being typed
  Ctrl-D         leaves, as do exit, quit and \\q

The prompt names the database. A * in it says that writes wait for COMMIT.
Leaving rolls them back.

To look around
  SHOW DATABASES;   USE name;   SHOW TABLES;   DESCRIBE name;
  EXPLAIN SELECT ...;   says where and how a query would run
`;
