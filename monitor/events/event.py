"""The one type that every event has."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

VERSION = 1


class Event(Mapping[str, Any]):
    """An immutable event. Its fields are those of its JSON: `event.reference` or `event["reference"]`."""

    __slots__ = ("_fields",)

    def __init__(self, type: str, **fields: Any) -> None:
        self._fields = {"v": VERSION, "type": type, "seq": None, "stream": None, "time": None, **fields}

    def __getattr__(self, name: str) -> Any:
        if name != "_fields" and name in self._fields:
            return self._fields[name]
        raise AttributeError(f"this event has no field {name!r}")

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return f"Event({', '.join(f'{name}={value!r}' for name, value in self.items())})"

    def replace(self, **changes: Any) -> "Event":
        """A copy with fields changed or added."""
        return Event(**{**self._fields, **changes})

    def to_json(self) -> str:
        """One line of ASCII, safe to print on any terminal."""
        return json.dumps(self._fields)

    @staticmethod
    def from_json(text: str | bytes) -> "Event":
        return Event(**json.loads(text))
