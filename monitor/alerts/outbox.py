"""What alerts must remember from one run to the next: a small JSON file beside the log."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from monitor.alerts.alert import Alert
from monitor.alerts.troubles import Trouble
from monitor.errors import MonitorError

FORMAT = 1


class DamagedOutbox(MonitorError):
    """The file is not what was written."""


@dataclass
class Outbox:
    seq: int | None = None
    """The last event that was looked at."""
    troubles: list[Trouble] = field(default_factory=list)
    waiting: dict[str, list[Alert]] = field(default_factory=dict)
    """By the receiver's key, oldest first."""
    told: list[str] = field(default_factory=list)
    """The ids of the latest alerts that are to be sent only once."""

    @classmethod
    def read(cls, path: Path) -> "Outbox":
        try:
            stored = json.loads(path.read_bytes())
            if (version := stored["format"]) > FORMAT:
                raise MonitorError(f"{path}: a newer release wrote it (format {version}); upgrade to use it")
            waiting = {key: [Alert(**each) for each in alerts] for key, alerts in stored["waiting"].items()}
            seq = None if stored["seq"] is None else int(stored["seq"])
            return cls(seq, [Trouble(**each) for each in stored["troubles"]], waiting, list(stored.get("told", ())))
        except (FileNotFoundError, NotADirectoryError):
            return cls()
        except OSError as error:
            raise DamagedOutbox(f"{path}: {error.strerror}") from None
        except (ValueError, TypeError, KeyError, AttributeError):
            raise DamagedOutbox(f"{path}: it is damaged") from None

    def to_json(self) -> str:
        waiting = {key: [alert._asdict() for alert in alerts] for key, alerts in self.waiting.items()}
        troubles = list(map(asdict, self.troubles))
        return json.dumps(
            {"format": FORMAT, "seq": self.seq, "troubles": troubles, "waiting": waiting, "told": self.told}
        )


def outbox_path(log: Path) -> Path:
    return log.with_name(log.name + ".alerts.json")


def replace_text(path: Path, text: str) -> None:
    """After a crash the file holds the old text or the new."""
    draft = path.with_name(path.name + ".draft")
    with draft.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
