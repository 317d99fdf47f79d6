"""The methods by name. Each is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.errors import UsageError

if TYPE_CHECKING:
    from monitor.fingerprints.method import Method

DEFAULT_METHOD = "cochlear"

# A method's name, and the module of this package that defines its `METHOD`.
METHODS = {
    "cochlear": "cochlear",
    "cpe": "cpe",
    "lspe": "lspe",
    "svd-mfcc": "svd_mfcc",
    "haitsma": "haitsma",
    "ear": "ear",
    "ffmap": "ffmap",
}


def load_method(name: str) -> "Method":
    if name not in METHODS:
        raise UsageError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return import_module(f"monitor.fingerprints.{METHODS[name]}").METHOD
