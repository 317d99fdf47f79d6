"""The flags that mean the same in every command, and how they override the config."""

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from monitor.config.settings import Config, Matching, check_flag, load_config
from monitor.text import storable


def _name(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("the name is empty")
    return storable(text)


_FLAGS: dict[str, dict[str, Any]] = {
    "config": {"type": Path, "metavar": "FILE", "help": "the config (default: ./config.toml, if there is one)"},
    "index": {"type": Path, "metavar": "PATH", "help": "the index (default: state/index)"},
    "log": {"type": Path, "metavar": "PATH", "help": "the log of events and airings"},
    "publish": {"metavar": "ENDPOINT", "help": "publish events here, as in tcp://127.0.0.1:5556"},
    "method": {"metavar": "NAME", "help": "the fingerprint method (default: the index's own, or cochlear)"},
    "max-shift": {
        "type": float,
        "metavar": "PERCENT",
        "help": "how far tempo and pitch may be off (default 10, up to 30)",
    },
    "sensitivity": {"type": float, "metavar": "LEVEL", "help": "from -1 (strict) to 1 (eager); default 0"},
    "stream": {"type": _name, "metavar": "NAME", "help": "the stream's name in events"},
    "raw": {"metavar": "FORMAT:RATE:CHANNELS", "help": "the input is bare samples, as in s16le:48000:2"},
    "track": {"type": _name, "metavar": "TRACK", "help": "which audio, by number, language or programme"},
    "from": {
        "dest": "start",
        "metavar": "TIME",
        "help": "a date, a date and time, `today`, `yesterday`, `last-week` or `last-month`",
    },
    "to": {"dest": "end", "metavar": "TIME", "help": "up to this time, and not including it"},
    "output": {"type": Path, "metavar": "FILE", "help": "write to this file"},
    "timezone": {"metavar": "ZONE", "help": "the zone of times, as in Europe/Paris (default: this machine's)"},
    "cluster": {"metavar": "ADDRESS", "help": "run on this Ray cluster; `local` starts one on this machine"},
    "json": {"action": "store_true", "help": "print one JSON object a line"},
}


_SHORT = {"output": ["-o"]}


def add_flags(parser: argparse.ArgumentParser, *names: str, **changes: Any) -> None:
    """Add shared flags by name. `changes` are arguments of `add_argument`, such as `required` or `help`."""
    for name in names:
        parser.add_argument(f"--{name}", *_SHORT.get(name, ()), **_FLAGS[name] | changes)


def add_author_flags(parser: argparse.ArgumentParser, *, reason_required: bool) -> None:
    """For a command that puts a person's word on record."""
    add = parser.add_argument
    add("--reason", required=reason_required, type=storable, metavar="TEXT", help="why; it is kept in the log")
    add("--by", type=storable, metavar="NAME", help="who says so (default: your login name)")


def author_from(args: argparse.Namespace) -> str:
    if args.by is not None:
        return args.by
    import getpass

    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"


def config_from(args: argparse.Namespace) -> Config:
    """The config file's settings, overridden by whichever shared flags the command has and the user gave."""
    return flags_over(load_config(getattr(args, "config", None)), args)


def flags_over(config: Config, args: argparse.Namespace) -> Config:
    matching = replace(config.matching, **_given(args, Matching, "method", "max_shift", "sensitivity"))
    overrides = _given(args, Config, "index", "log", "publish", "timezone")
    if overrides.get("publish", config.publish) != config.publish:
        overrides["history"] = None  # the config's belongs to the config's endpoint
    return replace(config, matching=matching, **overrides)


def _given(args: argparse.Namespace, section: type, *keys: str) -> dict[str, Any]:
    values = {key: value for key in keys if (value := getattr(args, key, None)) is not None}
    for key, value in values.items():
        check_flag(section, key, value)
    return values
