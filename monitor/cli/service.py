"""Install `monitor run` as a systemd service, or check that a running monitor is healthy.

`install` writes the unit for this folder's config, enables it and starts it. It needs root. The service runs as the
user who owns the config. `check` exits with 0 if the monitor is publishing its status, and with 1 if it is not.
"""

import argparse
import os
from pathlib import Path

from monitor.cli.flags import add_flags, config_from
from monitor.cli.init import set_up
from monitor.cli.output import print_line
from monitor.config.settings import DEFAULT_FILE
from monitor.errors import MonitorError
from monitor.text import counted, logger

EXAMPLES = """
sudo /opt/monitor/bin/monitor service install --config /var/lib/monitor/config.toml
monitor service install --print       show the unit, and change nothing
monitor service check
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=("install", "check"))
    add("--name", default="monitor", help="of the unit (default: monitor)")
    add("--user", help="run as this user (default: the owner of the config)")
    add("--root", type=Path, metavar="FOLDER", help="install into the system under this folder, and start nothing")
    add("--print", action="store_true", help="only print the unit")
    add_flags(parser, "config", "publish")


def run(args: argparse.Namespace) -> int:
    return _install(args) if args.action == "install" else _check(args)


def _install(args: argparse.Namespace) -> int:
    from monitor.service.config_watch import check_config
    from monitor.service.unit import install_unit, owner_of, unit_text

    if not (args.print or args.root or os.geteuid() == 0):
        raise MonitorError("only root can install a service; use sudo, or --print to see the unit")
    if not (args.print or args.config):
        set_up(DEFAULT_FILE.parent)
    config, file = check_config(config_from(args)), args.config or DEFAULT_FILE
    user = args.user or owner_of(file if file.exists() else file.parent)
    text = unit_text(config, file, user)
    if args.print:
        print(text, end="")
        return 0
    if user == "root":
        logger.warning("the service will run as root; to avoid that, give its folder to another user and repeat this")
    path = install_unit(text, args.name, args.root)
    print_line(f"Wrote and enabled {path}." + ("" if args.root else f" It is running: `journalctl -u {args.name} -f`."))
    return 0


def _check(args: argparse.Namespace) -> int:
    from monitor.service.health import latest_status

    status = latest_status(config_from(args))
    up = sum(stream["state"] == "up" for stream in status.streams)
    print_line(f"The monitor is running, and {up:,} of {counted(len(status.streams), 'stream')} are up.")
    for alarm in filter(None, [status.get("alarm"), *status.get("alarms", ())]):
        print_line(f"Alarm: {alarm}")
    return 0
