"""From the text that names a source to the source."""

import os
import re
from typing import TYPE_CHECKING

from monitor.audio.pcm import MAX_CHANNELS, RawFormat
from monitor.audio.source import Source
from monitor.errors import UsageError

if TYPE_CHECKING:
    from monitor.audio.network.broadcast import BroadcastSource
    from monitor.audio.network.radio import RadioSource

FORMS = "write device:NAME, a URL (http, https, udp, rtp, rtsp, rtmp or rtmps), an .sdp file, or - for standard input"
RELAY = "relay it with `ffmpeg -i URL -vn -f wav - | monitor listen -`"
_SCHEME = re.compile(r"\s*([a-z][a-z0-9+]*)://", re.IGNORECASE)
_RELAYED = ("srt", "rist", "mms", "mmsh", "mmst", "rtsps", "rtmpe", "rtmpt", "tcp", "ftp", "sftp", "zmq", "icecast")


def make_source(spec: str, channel: int | None = None, raw: str | None = None, track: str | None = None) -> Source:
    """The source for `device:NAME` (`device:` alone is the default input), a URL, `-` or a path. Nothing is opened.

    `channel` counts from 1. `raw`, such as "s16le:48000:2", describes a pipe or file that has no header.
    """
    if channel is not None and not 1 <= channel <= MAX_CHANNELS:
        raise UsageError(f"channel must be from 1 to {MAX_CHANNELS}, got {channel}")
    raw_format = RawFormat.parse(raw) if raw else None
    if spec.lower().startswith("device:"):
        from monitor.audio.cards.device import DeviceSource

        return DeviceSource(spec.partition(":")[2].strip(), channel)
    if source := network_source(spec, channel, track):
        return source
    if spec == "-" or (os.path.exists(spec) and not os.path.isdir(spec)):
        from monitor.audio.pipe import PipeSource

        return PipeSource(spec, channel, raw_format, track)
    if os.path.isdir(spec):
        raise UsageError(
            f"{spec!r} is neither a source nor a file, but a folder; for `monitor run`, write folder:{spec}"
        )
    raise UsageError(f"{without_secrets(spec)!r} is neither a source nor a file: {FORMS}")


def network_source(spec: str, channel: int | None, track: str | None) -> "RadioSource | BroadcastSource | None":
    scheme = found[1].lower() if (found := _SCHEME.match(spec)) else None
    if scheme in ("http", "https"):
        from monitor.audio.network.radio import RadioSource

        return RadioSource(spec.strip(), channel, track)
    if scheme in _RELAYED:
        raise UsageError(f"{without_secrets(spec)}: {scheme}:// cannot be heard directly; {RELAY}")
    from monitor.audio.network.broadcast import PROTOCOLS, BroadcastSource

    if scheme in PROTOCOLS or (not scheme and spec.lower().endswith(".sdp") and os.path.isfile(spec)):
        return BroadcastSource(spec.strip(), scheme or "sdp", channel, track)
    return None


def without_secrets(spec: str) -> str:
    """A mistyped URL has secrets too."""
    return re.sub(r"[?;].*", "", re.sub(r"(^\s*\w+://)?.*@", r"\1", spec, count=1))
