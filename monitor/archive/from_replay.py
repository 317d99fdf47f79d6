"""Archives what a replay hears. A replay can wait for the disk, so each job writes for itself."""

import functools
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from monitor.analysis.tap import DatedAudio
from monitor.archive import ownership, reels
from monitor.archive.pruning import Pruner
from monitor.archive.storing import ArchiveWriter
from monitor.config.settings import Archive
from monitor.events.event import Event
from monitor.ledger.corrections import withdraw_recording
from monitor.ledger.facts import Recording
from monitor.ledger.log import EventLog
from monitor.ledger.reader import LogReader
from monitor.ledger.recordings import PIPED, content_of
from monitor.text import logger

_pruner_of = functools.cache(Pruner)  # one for all of a process's jobs, or each would look the whole archive over


class ReplayArchiver:
    """One job's audio. On a `remote` machine it goes into a temporary folder, to be sent home."""

    def __init__(self, settings: Archive, *, remote: bool = False) -> None:
        self.is_whole = True
        """False once some audio could not be stored."""
        self._temporary = tempfile.TemporaryDirectory() if remote else None
        self._settings = replace(settings, folder=Path(self._temporary.name)) if self._temporary else settings
        self._writer = ArchiveWriter(self._settings, None if remote else _pruner_of(settings))
        self._recordings: set[tuple[str, str, str]] = set()

    def put(self, audio: list[DatedAudio]) -> None:
        self._recordings.update((heard.stream, heard.run, heard.recording) for heard in audio if heard.recording)
        self._writer.put(audio)
        self._tell_trouble()

    def finish(self, *, complete: bool, discard: bool = False) -> dict[str, bytes]:
        """Gives the files for `take_in`, if any.

        complete: the job ran to its end, and so replaces earlier copies of its recordings.
        discard: the log will not have the job, so delete what can be replayed again. Its date may have been wrong.
        """
        self._writer.close()
        self._tell_trouble()
        folder = self._settings.folder
        if discard:
            _drop_copies(folder, {each for each in self._recordings if not each[2].startswith(PIPED)}, own=True)
        if self._temporary:
            with self._temporary:
                return {str(path.relative_to(folder)): path.read_bytes() for path in sorted(folder.glob("*/*/*"))}
        if complete and self.is_whole:
            _drop_copies(folder, self._recordings, own=False)
        return {}

    @staticmethod
    def identify(path: Path, started_at: float | None) -> str:
        """What tells a file at one date from all others."""
        return "" if started_at is None else ownership.label(content_of(path), started_at)

    def _tell_trouble(self) -> None:
        if self._writer.trouble and self.is_whole:
            self.is_whole = False
            logger.warning("%s; replay it again once that is mended", self._writer.trouble)


def take_in(settings: Archive, stream: str, files: Mapping[str, bytes]) -> bool:
    """Store what a remote `ReplayArchiver` made. Returns whether all of it could be."""
    writer = ArchiveWriter(settings, _pruner_of(settings))
    writer.adopt(files)
    if writer.trouble:
        logger.warning("%s; replay it again once that is mended", writer.trouble)
    else:
        _drop_copies(settings.folder, {(stream, *reels.source_of(name)) for name in files}, own=False)
    return not writer.trouble


def tidy(settings: Archive, log: LogReader, streams: Iterable[str]) -> None:
    """Delete these streams' audio that the log no longer counts, and whatever is over the limits."""
    for stream in streams:
        is_void = functools.cache(functools.partial(ownership.is_void, log, stream))
        for path, _, label in _reels(settings.folder, stream):
            if is_void(label):
                _remove(path)
    _pruner_of(settings).prune()  # each worker knew only of its own additions


def withdraw_replay(
    log: EventLog, archive: Archive | None, id: str, *, reason: str, by: str
) -> tuple[Recording, list[Event]]:
    """Withdraw a recording from the log, and then its audio from the archive. Gives it, and the corrections."""
    recording, events = withdraw_recording(log, id, reason=reason, by=by)
    if archive and ownership.is_owner(archive.folder, log.path) is not False:
        tidy(archive, log, [recording.stream])
    return recording, events


def _drop_copies(folder: Path, stored: set[tuple[str, str, str]], *, own: bool) -> None:
    """Delete the reels of these (stream, run, recording), or else what other runs made of the same recordings."""
    runs = {(stream, recording): run for stream, run, recording in stored if recording}
    for stream in {stream for stream, _ in runs}:
        for path, run, recording in _reels(folder, stream):
            if (own_run := runs.get((stream, recording))) and (run == own_run) == own:
                _remove(path)


def _reels(folder: Path, stream: str) -> list[tuple[str, str, str]]:
    """The path, the run and the recording of each."""
    try:
        return [(path, *reels.source_of(path)) for path in reels.files_of(folder, stream) if path.endswith(reels.AUDIO)]
    except OSError:  # a folder that cannot be read cannot be written either, which is reported
        return []


def _remove(path: str) -> None:
    try:
        reels.remove(Path(path))
    except OSError as error:
        logger.warning("%s: cannot delete this copy of a recording: %s", path, error.strerror)
