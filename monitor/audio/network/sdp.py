"""Reading a session description (RFC 8866): which flows of RTP it has, and where each arrives."""

import re
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

from monitor.audio.network.datagrams import is_multicast
from monitor.errors import UsageError

MAX_BYTES = 1 << 16
TRANSPORT_STREAM = 33  # its payload type
# The clock rates of the payload types that need no description (RFC 3551). The others' is 8,000.
STATIC_RATES = {6: 16_000, 10: 44_100, 11: 44_100, 14: 90_000, 16: 11_025, 17: 22_050, TRANSPORT_STREAM: 90_000}


class Leg(NamedTuple):
    url: str
    """Where it arrives, as `udp://…`."""
    payload_type: int


class Flow(NamedTuple):
    """One track, or one transport stream. It has several legs if it is sent redundantly."""

    legs: tuple[Leg, ...]
    clock_rate: int
    is_transport_stream: bool
    attributes: tuple[str, ...] = ()
    """The lines that say how to decode it."""

    @classmethod
    def static(cls, leg: Leg) -> "Flow":
        return cls((leg,), STATIC_RATES.get(leg.payload_type, 8000), leg.payload_type == TRANSPORT_STREAM)


def read_flows(path: str) -> list[Flow]:
    """The flows that may hold audio, however the file was saved."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    session, *media = re.split(r"(?m)^(?=m=)", "\n".join(line.strip() for line in text.splitlines()))
    if len(data) > MAX_BYTES or not media:
        raise UsageError(f"{path}: this is not a session description: it has no m= line, or is over 64 KB")
    groups = [line.split() for line in re.findall(r"(?im)^a=group:\s*DUP (.*)", session)]
    flows: dict[object, Flow] = {}
    for number, section in enumerate(media):
        try:
            flow = _flow(section, session)
        except (ValueError, IndexError):
            raise UsageError(f"{path}: its m= line number {number + 1} lacks a valid port, format or address") from None
        name = next(iter(re.findall(r"(?m)^a=mid:\s*(\S+)", section)), None)
        key = next((tuple(group) for group in groups if name in group), number)
        if flow:
            flows[key] = flows[key]._replace(legs=flows[key].legs + flow.legs) if key in flows else flow
    if not flows:
        raise UsageError(f"{path}: it describes no audio")
    return list(flows.values())


def description_of(flows: list[Flow], ports: list[int]) -> bytes:
    """For FFmpeg, to which the flows are passed on at these ports of the loopback address."""
    lines = ["v=0", "o=- 0 0 IN IP4 127.0.0.1", "s=-", "c=IN IP4 127.0.0.1", "t=0 0"]
    for flow, port in zip(flows, ports, strict=True):
        lines += f"m=audio {port} RTP/AVP {flow.legs[0].payload_type}", *flow.attributes
    return "\r\n".join([*lines, ""]).encode()


def _flow(section: str, session: str) -> Flow | None:
    kind, ports, _, payload_type = section.partition("\n")[0].removeprefix("m=").split()[:4]
    mapped = re.search(rf"(?m)^a=rtpmap:\s*{re.escape(payload_type)}\s+([^/\s]+)/(\d+)", section)
    is_transport_stream = mapped[1].upper() == "MP2T" if mapped else payload_type == str(TRANSPORT_STREAM)
    if not (kind == "audio" or is_transport_stream) or not (port := int(ports.partition("/")[0])):
        return None
    if not (0 < port < 65_536 and 0 <= int(payload_type) < 128):
        raise ValueError
    urlsplit(url := _url(section, session, port))  # it refuses a malformed address
    flow = Flow.static(Leg(url, int(payload_type)))
    attributes = re.findall(r"(?m)^a=(?:rtpmap|fmtp|lang|crypto):.*", section)
    clock_rate = (int(mapped[2]) if mapped else 0) or flow.clock_rate
    return Flow(flow.legs, clock_rate, is_transport_stream, tuple(attributes))


def _url(section: str, session: str, port: int) -> str:
    """A section's own address and filters take the place of the session's."""
    host = next(iter(re.findall(r"(?m)^c=\s*IN\s+IP[46]\s+([\w.:-]+)", f"{section}\n{session}")), "0.0.0.0")
    filters = r"(?m)^a=source-filter:\s*(incl|excl)\s+IN\s+\S+\s+(\S+)\s+([\w.: -]+)"
    senders: dict[str, list[str]] = {}
    for mode, destination, addresses in re.findall(filters, section) or re.findall(filters, session):
        if destination in ("*", host) or not is_multicast(destination):
            senders.setdefault("sources" if mode == "incl" else "block", []).extend(addresses.split())
    options = urlencode({key: ",".join(each) for key, each in senders.items()})
    return f"udp://{f'[{host}]' if ':' in host else host}:{port}?{options}"
