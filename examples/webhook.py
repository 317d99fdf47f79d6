"""POST each airing to a URL as JSON: in order, and at least once, even across restarts of either end.

Usage: python webhook.py tcp://127.0.0.1:5556 https://example.org/hook bookmark.txt

The bookmark file holds the `seq` of the last airing delivered. An airing comes again if this script dies before
noting it there, so the receiver should ignore an `id` that it has seen.
"""

import sys
import time
from http.client import HTTPException
from pathlib import Path
from urllib.request import Request, urlopen

from monitor import Event, subscribe


def deliver(event: Event, url: str) -> None:
    """Try until the receiver takes it. Later events wait in the monitor's log."""
    wait_s = 0.5
    while True:
        try:
            urlopen(Request(url, event.to_json().encode(), {"Content-Type": "application/json"}), timeout=10).close()
            return
        except (OSError, HTTPException) as error:
            print(f"event {event.seq}: {error}; trying again in {wait_s:g} s", file=sys.stderr)
            time.sleep(wait_s)
            wait_s = min(2 * wait_s, 60)


endpoint, url, bookmark = sys.argv[1], sys.argv[2], Path(sys.argv[3])
for event in subscribe(endpoint, since=int(bookmark.read_text()) if bookmark.exists() else 0):
    if event.type == "airing.ended":
        deliver(event, url)
        draft = bookmark.with_name(bookmark.name + ".new")
        draft.write_text(str(event.seq))
        draft.replace(bookmark)
