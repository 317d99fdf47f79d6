"""The job that serves the web console."""

from monitor.service.messages import Ready, Setup
from monitor.text import logger
from monitor.workers.child import Parent

STUCK_AFTER_S = 30.0


def work(parent: Parent, setup: Setup) -> None:
    from monitor.web.server import serve

    def announce(url: str) -> None:
        logger.info("the console is at %s", url)
        parent.offer(Ready())

    parent.terminate_on_stop()
    serve(setup.config, setup.flags, announce, on_tick=lambda: parent.expect_progress(STUCK_AFTER_S))
