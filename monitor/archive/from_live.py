"""Archives live audio on a thread of its own, so that no disk can hold up monitoring."""

import threading
from collections.abc import Iterable
from typing import Self

from monitor.analysis.tap import DatedAudio
from monitor.archive.pruning import Pruner
from monitor.archive.storing import ArchiveWriter
from monitor.config.settings import Archive
from monitor.text import logger

WRITE_EVERY_S = 1.5
MOST_WAITING_BYTES = 200e6  # a minute of 100 streams
STOP_WITHIN_S = 20.0  # a dead share is not waited for any longer


class LiveArchiver:
    """`save` never waits. `alarm` says why audio is being lost, for as long as it is."""

    def __init__(self, settings: Archive) -> None:
        self.alarm: str | None = None
        self._folder, self._pruner = settings.folder, Pruner(settings)
        self._settings = settings
        self._writer = ArchiveWriter(settings, self._pruner)
        self._waiting: list[DatedAudio] = []
        self._waiting_bytes = 0
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="archive", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(STOP_WITHIN_S)

    def notice(self, stations: int) -> str | None:
        """Says how long audio will really be kept, if that is less than the config asks for."""
        return self._pruner.outlook.notice(self._settings, stations)

    def save(self, audio: Iterable[DatedAudio]) -> None:
        for heard in audio:
            with self._lock:
                has_room = self._waiting_bytes < MOST_WAITING_BYTES
                if has_room:
                    self._waiting.append(heard)
                    self._waiting_bytes += heard.samples.nbytes
            if not has_room:
                self._set_alarm(f"{self._folder}: audio is not being archived: it comes faster than the disk takes it")

    def _run(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._stop.is_set()
            with self._lock:
                audio, self._waiting = self._waiting, []
            try:
                self._writer.put(audio)
                if is_last:
                    self._writer.close()
                self._pruner.prune_if_due()
                self._set_alarm(self._writer.trouble)
            except Exception as error:  # whatever went wrong, it must be seen, and the next audio must have its chance
                self._set_alarm(f"{self._folder}: audio is not being archived: {error}")
            with self._lock:
                self._waiting_bytes -= sum(heard.samples.nbytes for heard in audio)
            self._stop.wait(WRITE_EVERY_S)

    def _set_alarm(self, alarm: str | None) -> None:
        if alarm and not self.alarm:
            logger.warning("%s", alarm)
        elif self.alarm and not alarm:
            logger.info("audio is being archived again")
        self.alarm = alarm
