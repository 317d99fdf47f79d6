"""The log's tables, and its format version."""

import zlib

FORMAT = 2
APPLICATION_ID = 0x4D4F4E49  # "MONI": tells a log from any other database
WHOLE_COVERAGE = 0.9  # from here up, an airing that was logged without a verdict counts as complete
UNKNOWN_LIST = 0  # in `searched`: the log was not told which references were looked for

# Times are seconds since 1970. `recording` identifies the replayed audio that a row came from; live, it is empty.
# Where an index holds every column of its table, it is also the second copy by which damage to a row is noticed.
# NOT NULL on a column that lies amid a key's own would fail the integrity check of SQLite 3.40.
TABLES = {
    # The record itself.
    "events": "(seq INTEGER PRIMARY KEY AUTOINCREMENT, type TEXT NOT NULL, json TEXT NOT NULL)",
    "seals": "(seq INTEGER PRIMARY KEY, seal INTEGER NOT NULL)",
    # A row for each airing.ended, in its corrected state. An undated replay leaves started_at null.
    "airings": """(
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, reference TEXT NOT NULL,
        started_at REAL, duration REAL NOT NULL, coverage REAL NOT NULL, recording TEXT,
        id TEXT NOT NULL, verdict TEXT NOT NULL, retracted INTEGER NOT NULL, to_review INTEGER NOT NULL,
        corrections INTEGER NOT NULL
    )""",
    # A row for each airing.corrected, and the seq of the airing.ended that it corrects.
    "corrections": "(airing INTEGER, seq INTEGER, PRIMARY KEY (airing, seq)) WITHOUT ROWID",
    # A row for each stream.gap, and one of no length for each stream.down.
    "faults": """(
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL NOT NULL, reason TEXT,
        recording TEXT NOT NULL
    )""",
    # A row for each clock.stepped that passed over some time.
    "clock_steps": "(seq INTEGER PRIMARY KEY, started_at REAL NOT NULL, ended_at REAL NOT NULL)",
    # A row for each dated silence.ended, and one with no end for each silence.started.
    "silences": """(
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL, recording TEXT NOT NULL
    )""",
    # Unbroken stretches in which a stream was heard, live or in a replay. They may overlap.
    "heard": """(
        stream TEXT, started_at REAL, ended_at REAL, recording TEXT,
        PRIMARY KEY (stream, started_at, recording)
    ) WITHOUT ROWID""",
    # Stretches in which the references of a list were looked for.
    "searched": """(
        stream TEXT, started_at REAL, ended_at REAL, recording TEXT, list INTEGER,
        PRIMARY KEY (stream, started_at, recording, list)
    ) WITHOUT ROWID""",
    # Every reference that was ever looked for, and lists of them: a deflated bitmap of their numbers.
    "sought": "(number INTEGER PRIMARY KEY, digest TEXT NOT NULL, name TEXT NOT NULL)",
    "lists": "(list INTEGER PRIMARY KEY, members BLOB NOT NULL)",
    # Every stream. `live_until` is the time up to which live monitoring has accounted for it.
    "streams": "(name TEXT PRIMARY KEY, live_until REAL) WITHOUT ROWID",
    # For each airing under way: the airing.ended to log if its writer dies, and another hearing that awaits its end.
    "open_airings": "(id TEXT PRIMARY KEY, json TEXT NOT NULL, writer INTEGER NOT NULL, rival TEXT)",
    # Replays that ran to their end.
    "replays": "(key TEXT PRIMARY KEY, stream TEXT) WITHOUT ROWID",
    # The date that each replayed file was given. `glance` is a checksum of a little of it, and `content` of all.
    "recordings": """(
        recording TEXT PRIMARY KEY, stream TEXT NOT NULL, content TEXT NOT NULL, glance INTEGER NOT NULL,
        path TEXT NOT NULL, started_at REAL NOT NULL
    ) WITHOUT ROWID""",
    # The log's `identity`, the one that it `follows` and at which seq (`branch`), and any `doubt` about it.
    "facts": "(name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
}

INDEXES = {
    "airings_by_time": "airings (started_at, seq, stream, reference, verdict, retracted)",
    "airings_by_stream": "airings (stream, started_at, seq, verdict, retracted)",
    "airings_by_reference": "airings (reference, started_at, seq, stream, verdict, retracted)",
    "airings_by_verdict": "airings (verdict, started_at, seq, stream, retracted) WHERE verdict != 'complete'",
    "airings_to_review": "airings (started_at, seq, stream, reference, verdict) WHERE to_review",
    "airings_by_id": "airings (id)",
    "airings_by_recording": "airings (recording) WHERE recording IS NOT NULL",
    "faults_by_time": "faults (ended_at, started_at, stream, reason, recording)",
    "silences_by_time": "silences (stream, started_at, ended_at, recording)",
    "heard_by_end": "heard (stream, ended_at, started_at, recording)",
    "searched_by_end": "searched (stream, ended_at, started_at, recording, list)",
    "sought_by_digest": "sought (digest, name)",
    "lists_by_members": "lists (members)",
    "recordings_by_glance": "recordings (stream, glance, content, path, started_at)",
}


def seal(seq: int, type: str, json: str) -> int:
    """The checksum of a row of `events`. SQLite itself does not notice a changed byte within a value."""
    return zlib.crc32(f"{seq} {type} {json}".encode(errors="replace"))
