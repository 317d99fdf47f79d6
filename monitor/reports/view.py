"""What to show of a report, in whichever format."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from monitor.errors import UsageError
from monitor.tables.headers import column_name
from monitor.text import suggestion

if TYPE_CHECKING:
    from monitor.reports.sheets import Sheet

MUSIC_FORMS = ("general", "soundexchange", "missing", "cue-sheet")
TRANSMISSION_CATEGORIES = tuple("ABCHIJKL")


@dataclass(frozen=True)
class MusicReturn:
    form: str = "general"
    """One of `MUSIC_FORMS`. `missing` lists the recordings whose required fields are empty."""
    min_play_s: float = 30
    service: str | None = None
    """This and the rest are for SoundExchange. By default it is the config's issuer."""
    category: str | None = None
    tuning_hours: float | None = None


@dataclass(frozen=True)
class View:
    """The outages, or else a music return, or else the totals `by` some groupings, or else the rows."""

    by: Sequence[str] = ()
    outages: bool = False
    columns: Sequence[str] = ()
    """None chooses the usual ones."""
    title: str | None = None
    separator: str = ","
    music: MusicReturn | None = None
    prepared: "Sheet | None" = None
    """A table that was made elsewhere, to be shown instead of all those."""
    subject: str = "Recordings"
    """The heading of that table, or of a music return's."""

    @property
    def lists_rows(self) -> bool:
        return not (self.by or self.outages or self.music or self.prepared)

    def chosen(self, offered: Collection[str]) -> list[str]:
        """The columns that were asked for, spelt as they are offered."""
        spellings = {column_name(name): name for name in offered}
        for name in map(column_name, self.columns):
            if name not in spellings:
                advice = suggestion(name, spellings) or f"; choose from {', '.join(offered)}"
                raise UsageError(f"--columns: there is no column {name!r}{advice}")
        return list(dict.fromkeys(spellings[column_name(name)] for name in self.columns))
