"""Brings an older log up to date: in its file for a writer, in memory for a reader."""

import sqlite3

from sunrelay.log import numbering, schema


def version_of(db: sqlite3.Connection) -> int:
    return db.execute("PRAGMA user_version").fetchone()[0]


def upgrade_file(db: sqlite3.Connection) -> None:
    """In one transaction, so that a kill leaves the old log whole."""
    if version_of(db) == schema.VERSION:
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        version = version_of(db)  # another writer may have come first
        for since, table, name, kind, default in schema.ADDED_COLUMNS:
            if version < since:
                db.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind} DEFAULT {default}")
        if version == 1:
            for table in schema.TABLES_SINCE_2:
                db.execute(f"CREATE TABLE {table}")
            for statement in schema.INDEXES_SINCE_2:
                db.execute(statement)
            numbering.recount(db)
        db.execute(f"PRAGMA user_version = {schema.VERSION}")


def overlay_columns(db: sqlite3.Connection) -> None:
    """Temporary views hide the file's tables of the same name."""
    version, lacking = version_of(db), dict[str, str]()
    for since, table, name, _, default in schema.ADDED_COLUMNS:
        if version < since:
            lacking[table] = lacking.get(table, "") + f", {default} AS {name}"
    for table, columns in lacking.items():
        db.execute(f"CREATE TEMP VIEW {table} AS SELECT *{columns} FROM main.{table}")


def overlay_tables(db: sqlite3.Connection) -> None:
    """Filling them takes a pass over all readings, so only a reader that needs them calls this."""
    if not db.execute("SELECT 1 FROM pragma_table_info('boots')").fetchone():
        for table in schema.TABLES_SINCE_2:
            db.execute(f"CREATE TEMP TABLE {table}")
        numbering.recount(db)
