"""Every kind of fact that the ledger holds. A fact is never changed or deleted, and the records follow from the facts.

Each has a `number`, which rises by one for each fact, and the `time` at which it was added, in seconds since 1970.
"""

from msgspec import Struct, json

from monitor.ledger.airing import Airing

LIVE = ""
"""In place of a recording's id: the audio was heard live."""
BY_HAND = "by hand"
IMPORTED = "imported"
"""In place of a pass's id: a person entered the match, or it comes from the events of an older or damaged log."""
TYPED_SLACK_S = 30.0


class _Fact(Struct, frozen=True, omit_defaults=True, kw_only=True, tag=True, tag_field="fact", gc=False):
    number: int = 0
    time: float = 0.0


class Version(_Fact, frozen=True):
    """From now on, the reference with this name and this audio has this catalogue row, or is gone."""

    name: str
    digest: str
    meta: dict[str, str] = {}
    has_row: bool = False
    """Without a row of its own, `meta` holds only the file's tags."""
    seconds: float | None = None
    """The length of its sound. None if it is known only from an airing."""
    is_removed: bool = False


class Cut(_Fact, frozen=True):
    """A reference was made of an altered airing, and inherits the catalogue row of that airing's reference."""

    name: str
    digest: str
    source: Airing


class Recording(_Fact, frozen=True):
    """A file, or standard input, was replayed as this stream at this date."""

    id: str
    stream: str
    content: str
    """A digest of its bytes."""
    path: str
    started_at: float | None
    duration: float = 0.0


class Match(_Fact, frozen=True):
    """What one pass found. A pass is one run of the detector over one stream: live, in a replay or in a search."""

    airing: Airing
    pass_id: str
    by: str
    """The command that found it, or the person who entered it."""
    recording: str = LIVE
    searched: int = 0
    """The number of the list of references that its pass searched for."""
    clock: int | None = None
    """If it was heard live: which setting of the system clock dated it."""
    slack: tuple[float, float] | None = None
    """If its time is uncertain: by how many seconds the airing may have begun earlier, and later."""
    replaces: dict[int, float] = {}
    """The same match in withdrawn replays of the same file: each one's number, and how far the date has moved since."""
    runs_into: dict[str, float] = {}
    """The later files of a joined replay in which it goes on: each recording's id, and after how many seconds."""

    @property
    def is_entry(self) -> bool:
        """Whether a person entered it, and no detector heard it."""
        return self.airing.added and not self.airing.score


class ClockOffset(_Fact, frozen=True):
    """Of two copies of a stream, `other` dates the same airings this many seconds later. None is unknown again."""

    recording: str
    other: str
    seconds: float | None


class Decision(_Fact, frozen=True):
    """What a person said about an airing."""

    matches: tuple[int, ...]
    """The numbers of the matches that it is about."""
    seen: Airing
    """What the detector had said of the airing at that time. No later match changes that."""
    by: str
    reason: str
    revision: int = 0
    """That of the record at which the person was looking."""
    adds: bool = False
    retracts: bool = False
    confirms: bool = False
    restores: bool = False
    """It confirms an airing that had been retracted."""
    verdict: str | None = None
    reference: tuple[str, str | None] | None = None
    """The name and the digest of what really aired."""
    cut: int | None = None
    """The number of the `Cut` that was made with it."""
    automatic: bool = False
    """It is a correction that the monitor made in a log of format 2. It is shown, and settles nothing."""


class Transfer(_Fact, frozen=True):
    """A decision is about these matches too: another copy's, which say the same as one that is being withdrawn."""

    decision: int
    matches: tuple[int, ...]


class Withdrawal(_Fact, frozen=True):
    """These facts no longer count. With a recording go its matches and its time heard."""

    facts: tuple[int, ...]
    by: str
    reason: str


class Link(_Fact, frozen=True):
    """A match belongs to the airing with this id, which is not the one that it came with. So an airing keeps its id."""

    match: int
    airing: str


Fact = Version | Cut | Recording | Match | ClockOffset | Decision | Transfer | Withdrawal | Link

encode = json.Encoder().encode
decode = json.Decoder(Fact).decode
decode_airing = json.Decoder(Airing).decode


def timeline(airing: Airing, recording: str) -> str:
    return timeline_of(airing.stream, recording, is_dated=airing.started_at is not None)


def timeline_of(stream: str, recording: str, *, is_dated: bool) -> str:
    """Airings are compared only on one timeline: their stream's, or that of their recording if it has no date."""
    return stream if is_dated else f"{stream}\n{recording}"


def typed_slack(started_at: float) -> tuple[float, float]:
    """The `slack` of a time that a person typed. One without seconds stands for any moment of that minute."""
    return TYPED_SLACK_S, TYPED_SLACK_S if started_at % 60 else 60.0
