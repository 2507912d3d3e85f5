"""rosbag2's sqlite3 format, the default up to Humble."""

import sqlite3
from contextlib import closing
from pathlib import Path

from apbm_nav.io.logs.bags.storage import Connection, DamageError, Messages, Wanted

MAGIC = b"SQLite format 3\0"


def messages(path: Path, wanted: Wanted) -> Messages:
    """The wanted messages in recorded order. Raises DamageError after the last whole one."""
    # A recorder that was killed leaves its last messages in the write-ahead log, which an
    # immutable connection would not look at.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            channels = {key: one for key, one in _channels(database).items() if wanted(one)}
            # The plus sign keeps SQLite from taking an index, whose pages may be the lost ones.
            query = (
                "SELECT topic_id, CAST(data AS BLOB) FROM messages "
                f"WHERE +topic_id IN ({','.join('?' * len(channels))}) ORDER BY id"
            )
            for key, data in database.execute(query, list(channels)):
                yield channels[key], data or b""
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise DamageError(str(error)) from error


def _channels(database: sqlite3.Connection) -> dict[int, Connection]:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    definitions = {}
    if "message_definitions" in tables:
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
    topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        key: Connection(
            str(topic), str(type_name), str(definitions.get(type_name, "")), str(encoding)
        )
        for key, topic, type_name, encoding in topics
    }
