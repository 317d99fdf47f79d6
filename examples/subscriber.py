"""Print each airing that a running monitor has logged, and then each new one as it ends.

Usage: python subscriber.py tcp://127.0.0.1:5556
"""

import sys

from monitor import subscribe

for event in subscribe(sys.argv[1], since=0):
    if event.type == "airing.ended":
        title = event.meta.get("title", event.reference)
        print(f"{event.started_at} {event.stream!r} aired {event.coverage:.0%} of {title!r}", flush=True)
