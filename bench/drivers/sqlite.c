/* A telephone company's records in SQLite: joins, indexes, window functions and an integrity check.
   The argument is the number of calls. */
#include <stdio.h>
#include <stdlib.h>

#include "sqlite3.h"

static const char *const statements[] = {
    "CREATE TABLE exchanges(id INTEGER PRIMARY KEY, name TEXT UNIQUE, rate REAL)",
    "CREATE TABLE lines(id INTEGER PRIMARY KEY, exchange REFERENCES exchanges, number TEXT, spent DEFAULT 0)",
    "CREATE TABLE calls(id INTEGER PRIMARY KEY, caller, callee, start, seconds CHECK (seconds >= 0))",
    "CREATE TRIGGER bill AFTER INSERT ON calls BEGIN"
    " UPDATE lines SET spent = spent + new.seconds WHERE id = new.caller; END",
    "BEGIN",
    "WITH RECURSIVE n(i) AS (VALUES(1) UNION ALL SELECT i + 1 FROM n WHERE i < 7)"
    " INSERT INTO exchanges SELECT i, printf('exchange %c%02d', char(64 + i), i * i), 0.25 * i FROM n",
    "WITH RECURSIVE n(i) AS (VALUES(1) UNION ALL SELECT i + 1 FROM n WHERE i < ?1 / 10 + 3)"
    " INSERT INTO lines(id, exchange, number) SELECT i, i * 5 % 7 + 1, printf('555-%04d', i * 7919 % 10000) FROM n",
    "WITH RECURSIVE n(i, r) AS (VALUES(1, 1) UNION ALL SELECT i + 1, r * 48271 % 2147483647 FROM n WHERE i < ?1)"
    " INSERT INTO calls SELECT i, r % (?1 / 10 + 3) + 1, r / 999 % (?1 / 10 + 3) + 1, i * 97 + r % 90, r % 600 FROM n",
    "CREATE INDEX by_caller ON calls(caller, start)",
    "CREATE INDEX by_number ON lines(number COLLATE NOCASE) WHERE spent > 0",
    "COMMIT",
    "SELECT e.name, count(*), sum(c.seconds), round(avg(c.seconds) * e.rate, 3) FROM calls c"
    " JOIN lines l ON l.id = c.caller JOIN exchanges e ON e.id = l.exchange GROUP BY e.id ORDER BY 3 DESC",
    "SELECT a.number, b.number, c.seconds FROM calls c JOIN lines a ON a.id = c.caller"
    " LEFT JOIN lines b ON b.id = c.callee AND b.exchange = a.exchange ORDER BY c.seconds DESC, c.id LIMIT 5",
    "SELECT * FROM (SELECT caller, rank() OVER (PARTITION BY caller ORDER BY seconds DESC) AS place,"
    " sum(seconds) OVER (ORDER BY start ROWS 3 PRECEDING), lag(callee) OVER (ORDER BY id) FROM calls)"
    " WHERE place = 1 ORDER BY 3 DESC, 1 LIMIT 5",
    "SELECT count(DISTINCT callee), max(seconds) FROM calls"
    " WHERE caller IN (SELECT id FROM lines WHERE number LIKE '%1%') AND NOT EXISTS"
    " (SELECT 1 FROM calls back WHERE back.caller = calls.callee AND back.start < calls.start)",
    "SELECT json_group_array(json_object('rate', rate, 'at', datetime(id * 1e8, 'unixepoch'))) FROM exchanges",
    "SAVEPOINT trial",
    "DELETE FROM calls WHERE seconds < 400",
    "ROLLBACK TO trial",
    "RELEASE trial",
    "UPDATE calls SET seconds = seconds / 2, caller = callee WHERE id % 3 = 0",
    "DELETE FROM calls WHERE id % 5 = 0",
    "SELECT count(*), total(seconds), hex(min(start)) FROM calls UNION ALL SELECT count(*), sum(spent), '' FROM lines",
    "PRAGMA integrity_check",
};

int main(int argc, char **argv) {
  sqlite3 *database;
  if (sqlite3_open(":memory:", &database) != SQLITE_OK) return 1;
  for (size_t n = 0; n < sizeof statements / sizeof *statements; n++) {
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(database, statements[n], -1, &statement, NULL) == SQLITE_OK) {
      if (sqlite3_bind_parameter_count(statement)) sqlite3_bind_int(statement, 1, argc > 1 ? atoi(argv[1]) : 4000);
      while (sqlite3_step(statement) == SQLITE_ROW)
        for (int column = 0, last = sqlite3_column_count(statement) - 1; column <= last; column++) {
          const unsigned char *text = sqlite3_column_text(statement, column);
          printf("%s%c", text ? (const char *)text : "NULL", column == last ? '\n' : '|');
        }
      if (sqlite3_finalize(statement) == SQLITE_OK) continue;
    }
    printf("statement %zu failed: %s\n", n, sqlite3_errmsg(database));
    return 1;
  }
  return sqlite3_close(database);
}
