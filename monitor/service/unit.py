"""The systemd unit for `monitor run`."""

import os
import pwd
import re
import shutil
import subprocess
import sys
from pathlib import Path

from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.text import printable

UNITS = Path("etc/systemd/system")
HEADING = "# Written by `monitor service install`, which replaces this file. Make changes with `systemctl edit`."

# ProtectSystem=strict would need each folder of the config listed here, so a change of the config could not take
# effect by itself. The timeout for stopping leaves the listener time to close its airings and the archive's files.
_TEMPLATE = """{heading}
[Unit]
Description=Broadcast monitor
Wants=network-online.target
After=network-online.target sound.target remote-fs.target
RequiresMountsFor={mounts}
StartLimitIntervalSec=0

[Service]
Type=notify
WatchdogSec=60
WatchdogSignal=SIGKILL
User={user}
SupplementaryGroups=audio
WorkingDirectory={folder}
CacheDirectory=%N
Environment=NUMBA_CACHE_DIR=%C/%N
ExecStart={command}
ExecReload=/bin/sh -c "kill -HUP $$MAINPID"
Restart=always
RestartSec=2
RestartPreventExitStatus=2
KillMode=mixed
TimeoutStopSec=60
LimitNOFILE=16384
ProtectSystem=true
NoNewPrivileges=yes

[Install]
WantedBy=multi-user.target
"""


def unit_text(config: Config, config_file: Path, user: str) -> str:
    file = Path(os.path.abspath(config_file))
    if not re.fullmatch(r"\w[\w.@-]*\$?", user, re.ASCII):
        raise UsageError(f"--user: {user!r} cannot be a user's name")
    for path in str(file), sys.executable, os.path.abspath(config.log):
        if printable(path) != path or set(path) & set("\\\"'") or os.path.dirname(path).endswith(" "):
            raise MonitorError(f"{path}: a unit cannot name a path with quotes, backslashes or control characters")
    arguments = "-P", "-m", "monitor", "run", "--config", str(file).replace("$", "$$")
    return _TEMPLATE.format(
        heading=HEADING,
        mounts=_quoted(os.path.dirname(os.path.abspath(config.log))),
        user=user,
        folder=str(file.parent).replace("%", "%%"),
        command=" ".join(map(_quoted, (sys.executable, *arguments))),
    )


def owner_of(path: Path) -> str:
    number = path.stat().st_uid
    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:
        return str(number)


def install_unit(text: str, name: str, root: Path | None) -> Path:
    """Write and enable the unit. It is started too, unless it is for the system under another `root`."""
    if not re.fullmatch(r"\w[\w.-]{0,99}", name := name.removesuffix(".service"), re.ASCII):
        raise UsageError(f"--name: {name!r} cannot be a unit's name; use letters, digits and _ . -")
    if not shutil.which("systemctl"):
        raise MonitorError("this machine has no systemd; have its own service manager start `monitor run`")
    path = (root or Path("/")) / UNITS / (unit := f"{name}.service")
    if path.exists() and not path.read_bytes().startswith(HEADING.encode()):
        raise MonitorError(f"{path}: this unit was written by hand; remove it, or choose another --name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    path.chmod(0o644)
    if root:
        _systemctl(f"--root={os.path.abspath(root)}", "enable", unit)
    else:
        _systemctl("enable", unit)
        _systemctl("daemon-reload")
        _systemctl("restart", unit)
    return path


def _quoted(word: str) -> str:
    word = word.replace("%", "%%")
    return word if re.fullmatch(r"[\w./-]+", word) else f'"{word}"'


def _systemctl(*arguments: str) -> None:
    done = subprocess.run(["systemctl", *arguments], capture_output=True, text=True, errors="replace", timeout=180)
    if done.returncode:
        raise MonitorError(f"the unit is written, but `systemctl {' '.join(arguments)}` failed: {done.stderr.strip()}")
