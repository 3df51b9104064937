"""The exceptions that the package raises on purpose. Their messages are written for the user."""


class MonitorError(Exception):
    """Root of them all. The command prints the message and exits with `exit_code`."""

    exit_code = 1


class InputError(MonitorError):
    """A file, flag or setting that the user can put right."""

    exit_code = 2


class ServiceError(MonitorError):
    """A server or database that failed, refused or could not be reached."""

    def __init__(self, message: str, retry_after_s: float | None = None) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class MonitorWarning(UserWarning):
    """What a command would print as a warning, where a notebook function gives it."""


def raise_again(where: str) -> None:
    """The fault handler that lets the error through: everywhere but in the daemon."""
    raise
