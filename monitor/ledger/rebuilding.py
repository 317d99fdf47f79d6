"""Makes the records again from the facts, or checks that the stored ones follow from them."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from monitor.ledger import fact_store, record_store
from monitor.ledger.facts import Decision, Match
from monitor.ledger.identities import give_ids
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import DERIVED, IN_JSON, INDEXES
from monitor.ledger.versions import versions_of
from monitor.ledger.windows import all_windows


def rebuild(log: LogReader) -> None:
    """Fills every derived table afresh. Call it while writing. It logs no event, and airings keep their ids."""
    for table, columns in DERIVED.items():
        log.query(f"DROP TABLE IF EXISTS {table}")
        log.query(f"CREATE TABLE {table} {columns}")
    for batch in fact_store.batches(log):
        statements = defaultdict(list)
        for fact in batch:
            for sql, values in fact_store.index_entries(fact):
                statements[sql].append(values)
        for sql in sorted(statements, key=lambda sql: sql.startswith("UPDATE")):  # a row is added before it is changed
            log.run_many(sql, statements[sql])
    index_events(log)
    _create_indexes(log, set(DERIVED) - {"airings"})
    store_records(log)
    _create_indexes(log, {"airings"})


def index_events(log: LogReader) -> None:
    log.query(
        "INSERT OR IGNORE INTO airing_events SELECT json_extract(json, '$.id'), seq, type = 'airing.corrected'"
        " FROM events WHERE type LIKE 'airing.%' ORDER BY 1, 2"
    )


def store_records(log: LogReader) -> None:
    for rows in _rows(log):
        log.run_many(record_store.INSERT_WITH_REVISION, rows)


def disagreement(log: LogReader) -> str | None:
    """The first way in which the stored records differ from those that follow from the facts."""
    if how := _index_disagreement(log):
        return how
    count, sql = 0, f"SELECT * FROM airings WHERE number {IN_JSON}"
    for rows in _rows(log):
        stored = {row[0]: row[:-1] for row in log.query(sql, (json.dumps([row[0] for row in rows]),))}
        count += len(rows)
        if wrong := next((row for row in rows if stored.get(row[0]) != row), None):
            return f"the record of airing {wrong[1]} does not follow from the facts"
    if log.query("SELECT count(*) FROM airings")[0][0] != count:
        return "it has a record that does not follow from the facts"
    return None


def _index_disagreement(log: LogReader) -> str | None:
    """A fact that is missing from the tables by which it is found would be left out of the records unnoticed."""
    last, sql = 0, "SELECT number, timeline, since, until FROM matches WHERE number > ? AND number <= ?"
    has_lost_some = log.about("lost facts")
    for batch in fact_store.batches(log):
        if batch[-1].number != last + len(batch) and not has_lost_some:
            return f"a fact between {last} and {batch[-1].number} is missing"
        expected = [fact_store.match_row(fact)[:4] for fact in batch if isinstance(fact, Match)]
        if expected != log.query(sql, (last, last := batch[-1].number)):
            return "the table of matches disagrees with the facts"
        for fact in batch:
            if isinstance(fact, Decision) and fact not in fact_store.decisions_on(log, fact.matches):
                return f"decision {fact.number} is missing from the table of decisions"
    if last != fact_store.newest_number(log):
        return f"the facts after {last} are missing"
    return None


def _rows(log: LogReader) -> Iterator[list[tuple[Any, ...]]]:
    versions = versions_of(log)
    for window in all_windows(log, versions):
        records = window.records()
        give_ids({record: window.links[record.matches[0].number] for record in records})
        yield [record_store.row_of(record, versions) for record in records]


def _create_indexes(log: LogReader, tables: set[str]) -> None:
    for name, columns in INDEXES.items():
        if columns.partition(" ")[0] in tables:
            log.query(f"CREATE INDEX {name} ON {columns}")
