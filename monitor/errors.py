"""The errors that reach a user as one line."""


class MonitorError(Exception):
    """Something could not be done. The message names the file or key, and the cause."""

    exit_status = 1


class UsageError(MonitorError):
    """A wrong flag, argument or config value."""

    exit_status = 2
