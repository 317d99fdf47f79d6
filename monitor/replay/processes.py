"""Spreading jobs over this machine's cores."""

import math
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from monitor.cores import cores
from monitor.library.library import Library
from monitor.replay.jobs import Job
from monitor.replay.playback import Findings, Playback, Settings
from monitor.text import logger, warnings_of_thread
from monitor.workers.child import Parent
from monitor.workers.worker import Worker, WorkerEnded

POLL_S = 0.2
ATTEMPTS = 2  # a job whose worker is lost twice is probably the cause
STUCK_AFTER_S = 300.0  # for one block of audio. The first may have to wait until the kernels are compiled.


def run_job(job: Job, library: Library, settings: Settings, on_block: Callable[[], None] = lambda: None) -> Findings:
    """All of a job, as a worker process does it. Its warnings travel back with its findings."""
    with warnings_of_thread() as warnings:
        playback = Playback(job, library, settings)
        for _ in playback.steps():
            on_block()
    findings = playback.take()
    findings.warnings = warnings
    return findings


def run_jobs(jobs: Sequence[Job], settings: Settings, stopped: Callable[[], bool]) -> Generator[Findings, None, None]:
    """The findings of each job, in the jobs' order. Closing the iterator ends the workers."""
    pool = _Pool(settings)
    with ThreadPoolExecutor(min(len(jobs), cores())) as threads:
        try:
            futures = deque(threads.submit(pool.run, job) for job in jobs)
            while futures and not stopped():
                if wait([futures[0]], POLL_S).done:
                    yield futures.popleft().result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            pool.close()


class _Pool:
    """Gives each thread that calls `run` a worker process, and replaces one that is lost."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._workers: dict[int, Worker] = {}
        self._lock, self._is_closed = threading.Lock(), False

    def run(self, job: Job) -> Findings:
        path, thread, attempt = job.parts[0].path, threading.get_ident(), 1
        while True:
            with self._lock:
                if self._is_closed:
                    return Findings(job)
                if thread not in self._workers:
                    self._workers[thread] = Worker("replay", _work, self._settings)
                worker = self._workers[thread]
            worker.send(job)
            try:
                return worker.receive()
            except WorkerEnded as ended:
                with self._lock:
                    del self._workers[thread]
                if not ended.is_lost or attempt == ATTEMPTS:
                    return Findings(job, errors=[f"{path}: the process that replayed it failed: {ended}"])
                if not self._is_closed:
                    logger.warning("%s: the process that replayed it is replaced: %s", path, ended)
                attempt += 1

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.kill()


def _work(parent: Parent, settings: Settings) -> None:
    logger.handlers = []  # warnings travel with the findings, so that they come in the jobs' order
    library = Library.open(settings.config.index)
    while job := parent.receive():
        parent.expect_progress(STUCK_AFTER_S)
        parent.send(run_job(job, library, settings, lambda: parent.expect_progress(STUCK_AFTER_S)))
        parent.expect_progress(math.inf)
