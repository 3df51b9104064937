"""The daemon's log, on standard error."""

import logging
import os
import time

_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


class _Formatter(logging.Formatter):
    """Under systemd the journal supplies the time, and reads the priority from a prefix."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        message = "".join(character if character.isprintable() else " " for character in record.message)
        if "JOURNAL_STREAM" in os.environ:
            return f"<{_SYSLOG_PRIORITIES.get(record.levelno, 3)}>{message}"
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return f"{stamp} {record.levelname.lower():<7} {message}"


def configure_logging(verbose: bool = False) -> None:
    """Libraries stay at warnings even when verbose: their debug lines can hold secret URLs."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("monitor").setLevel(logging.DEBUG if verbose else logging.INFO)
    # It warns of each run that it skips while the last is still busy, as long jobs here intend.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
