"""The log's tables, and its format version."""

import zlib

FORMAT = 3
APPLICATION_ID = 0x4D4F4E49  # "MONI": tells a log from any other database
UNKNOWN_LIST = 0  # in `searched`: the log was not told which references were looked for

# Times are seconds since 1970. `recording` is the id of the replayed audio that a row came from; live, it is empty.
# Where an index holds every column of its table, it is also the second copy by which damage to a row is noticed.
# NOT NULL on a column that lies amid a key's own would fail the integrity check of SQLite 3.40.

# What cannot be made again. Rows are added and stretches grow, but nothing here is taken back.
KEPT = {
    "facts": "(number INTEGER PRIMARY KEY AUTOINCREMENT, json TEXT NOT NULL, checksum INTEGER NOT NULL)",
    # What subscribers were told, and the checksum of each event.
    "events": "(seq INTEGER PRIMARY KEY AUTOINCREMENT, type TEXT NOT NULL, json TEXT NOT NULL)",
    "seals": "(seq INTEGER PRIMARY KEY, seal INTEGER NOT NULL)",
    # Unbroken stretches in which a pass heard a stream. They may overlap.
    "heard": """(
        stream TEXT, started_at REAL, ended_at REAL, recording TEXT,
        PRIMARY KEY (stream, started_at, recording)
    ) WITHOUT ROWID""",
    # Stretches in which a pass looked for the references of a list.
    "searched": """(
        stream TEXT, started_at REAL, ended_at REAL, recording TEXT, list INTEGER,
        PRIMARY KEY (stream, started_at, recording, list)
    ) WITHOUT ROWID""",
    # Every reference that was ever looked for, and lists of them: a deflated bitmap of their numbers.
    "sought": "(number INTEGER PRIMARY KEY, digest TEXT NOT NULL, name TEXT NOT NULL)",
    "lists": "(list INTEGER PRIMARY KEY, members BLOB NOT NULL)",
    # A row for each stream.gap, and one of no length for each stream.down.
    "faults": """(
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL NOT NULL, reason TEXT,
        recording TEXT NOT NULL
    )""",
    # A row for each clock.stepped: the clock's time just before, and just after.
    "clock_steps": "(seq INTEGER PRIMARY KEY, started_at REAL NOT NULL, ended_at REAL NOT NULL)",
    # A row for each dated silence.ended, and one with no end for each silence.started.
    "silences": """(
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL, recording TEXT NOT NULL
    )""",
}

# What the writers need in order to carry on.
WORKING = {
    # Streams that are known other than by a recording. Live monitoring has accounted for each up to `live_until`.
    "streams": "(name TEXT PRIMARY KEY, live_until REAL) WITHOUT ROWID",
    # For each airing under way: the airing.ended to use if its writer dies, and its pass. `held` is its
    # airing.started if that has not been logged, because the airing may turn out to have a record already.
    "open_airings": """(
        id TEXT PRIMARY KEY, stream TEXT NOT NULL, json TEXT NOT NULL, writer INTEGER NOT NULL, pass TEXT NOT NULL,
        held TEXT
    )""",
    # Replays that ran to their end, and the recordings of each.
    "replays": "(key TEXT, stream TEXT, recording TEXT, PRIMARY KEY (key, recording)) WITHOUT ROWID",
    # The log's `identity`, the one that it `follows` and at which seq (`branch`), and any `doubt` about it.
    "about": "(name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
}

# Ways into the facts and the events, and the records. `rebuilding.rebuild` makes all of these again.
DERIVED = {
    # Each match's timeline and extent, and the id of its airing.
    "matches": """(
        number INTEGER PRIMARY KEY, timeline TEXT NOT NULL, since REAL NOT NULL, until REAL NOT NULL,
        airing TEXT NOT NULL
    )""",
    "decisions": "(match INTEGER, decision INTEGER, PRIMARY KEY (match, decision)) WITHOUT ROWID",
    "withdrawn": "(fact INTEGER PRIMARY KEY, withdrawal INTEGER NOT NULL)",
    "recordings": """(
        number INTEGER PRIMARY KEY, id TEXT NOT NULL, stream TEXT NOT NULL, content TEXT NOT NULL,
        withdrawn INTEGER NOT NULL
    )""",
    "offsets": "(recording TEXT, other TEXT, seconds REAL, PRIMARY KEY (other, recording)) WITHOUT ROWID",
    # The facts about references.
    "versions": "(number INTEGER PRIMARY KEY)",
    # The events of each airing.
    "airing_events": "(airing TEXT, seq INTEGER, corrects INTEGER, PRIMARY KEY (airing, seq)) WITHOUT ROWID",
    # The records. `number` is that of the airing's first match, and `version` that of its reference's first fact.
    "airings": """(
        number INTEGER PRIMARY KEY, id TEXT NOT NULL, stream TEXT NOT NULL, reference TEXT NOT NULL,
        version INTEGER NOT NULL, started_at REAL, duration REAL NOT NULL, coverage REAL NOT NULL,
        verdict TEXT NOT NULL, retracted INTEGER NOT NULL, to_review INTEGER NOT NULL,
        json TEXT NOT NULL, checksum INTEGER NOT NULL, revision INTEGER NOT NULL
    )""",
}

TABLES = KEPT | WORKING | DERIVED

INDEXES = {
    "airings_by_time": "airings (started_at, number, stream, version, verdict, retracted)",
    "airings_by_stream": "airings (stream, started_at, number, version, verdict, retracted)",
    "airings_by_version": "airings (version, started_at, number, stream, verdict, retracted)",
    "airings_by_verdict": (
        "airings (verdict, started_at, number, stream, version, retracted) WHERE verdict != 'complete'"
    ),
    "airings_to_review": "airings (started_at, number, stream, version, verdict) WHERE to_review",
    "airings_by_id": "airings (id)",
    "matches_by_time": "matches (timeline, until, since)",
    "recordings_by_id": "recordings (id, withdrawn)",
    "recordings_by_content": "recordings (content)",
    "recordings_by_stream": "recordings (withdrawn, stream, id)",
    "faults_by_time": "faults (ended_at, started_at, stream, reason, recording)",
    "silences_by_time": "silences (stream, started_at, ended_at, recording)",
    "heard_by_end": "heard (stream, ended_at, started_at, recording)",
    "heard_by_recording": "heard (recording, stream, started_at, ended_at)",
    "searched_by_end": "searched (stream, ended_at, started_at, recording, list)",
    "sought_by_digest": "sought (digest, name)",
    "lists_by_members": "lists (members)",
}

IN_JSON = "IN (SELECT value FROM json_each(?))"
"""A test against a list, which is passed as one JSON parameter."""
NOT_WITHDRAWN = "recording NOT IN (SELECT id FROM recordings WHERE withdrawn = 1)"
"""The condition under which a row that has a `recording` counts."""


def seal(seq: int, type: str, json: str) -> int:
    """The checksum of a row of `events`. SQLite itself does not notice a changed byte within a value."""
    return zlib.crc32(f"{seq} {type} {json}".encode(errors="replace"))
