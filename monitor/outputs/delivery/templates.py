"""Operators' own wording: a Jinja template gives the body, and may set `subject` and `short`."""

import threading
import time
import traceback
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any

from jinja2 import StrictUndefined, TemplateSyntaxError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from monitor.alerts.documents import alert_json
from monitor.alerts.episode import Alert
from monitor.alerts.messaging.wording import count_words, one_in, one_line, percent
from monitor.core.errors import InputError, MonitorError
from monitor.core.textfiles import read_text
from monitor.core.times import parse_time, to_datetime

_MAX_FILE_BYTES = 100_000
_MAX_BODY = 20_000
_MAX_CPU_S = 1.0


@dataclass(frozen=True, slots=True)
class Words:
    """Each is empty where the template leaves it to the built-in wording."""

    subject: str
    short: str
    body: str


class _Sandbox(ImmutableSandboxedEnvironment):
    """It ends a template that runs on, at its next call or look-up."""

    deadline_s = 0.0

    def _keep_time(self) -> None:
        if time.thread_time() > self.deadline_s:
            raise TimeoutError(f"it runs for more than {_MAX_CPU_S:g} s")

    def call(self, *arguments: Any, **keywords: Any) -> Any:
        self._keep_time()
        return super().call(*arguments, **keywords)

    def getattr(self, obj: Any, attribute: str) -> Any:
        self._keep_time()
        return super().getattr(obj, attribute)


class Template:
    """A file that cannot be read or parsed raises nothing here: it must not keep the daemon from starting."""

    def __init__(self, path: Path, zone: tzinfo | None) -> None:
        self._path, self._lock = path, threading.Lock()
        self.problem = ""
        self._sandbox = _Sandbox(undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        self._sandbox.filters.update(
            percent=lambda p: percent(_given(p)),
            one_in=lambda p: one_in(_given(p)),
            rounded=count_words,
            utc=lambda iso, layout="%Y-%m-%d %H:%M": to_datetime(parse_time(_given(iso))).strftime(layout),
            local=lambda iso, layout="%Y-%m-%d %H:%M": (
                to_datetime(parse_time(_given(iso))).astimezone(zone).strftime(layout)
            ),
        )
        try:
            self._compiled = self._sandbox.from_string(read_text(path, max_bytes=_MAX_FILE_BYTES))
        except TemplateSyntaxError as error:
            self.problem = f"the template {path}, line {error.lineno}: {error.message}"
        except MonitorError as error:
            self.problem = f"the template cannot be used: {error}"
        except Exception as error:
            self.problem = f"the template {path} cannot be used: {one_line(str(error))}"

    def render(self, alert: Alert) -> Words:
        """Return the template's words for an episode's alert. Raises `InputError`, with the line at fault."""
        if self.problem:
            raise InputError(self.problem)
        context = {"alert": alert_json(alert), "episode": alert.episode, "answer": alert.answer}
        try:
            with self._lock:
                self._sandbox.deadline_s = time.thread_time() + _MAX_CPU_S
                module = self._compiled.make_module(context)
            subject, short = (str(getattr(module, name, "")).strip() for name in ("subject", "short"))
        except Exception as error:
            frames = [
                one for one in traceback.extract_tb(error.__traceback__) if one.filename == "<template>"
            ]
            line = (
                f", line {self._compiled.get_corresponding_lineno(frames[-1].lineno or 0)}" if frames else ""
            )
            cause = one_line(str(error) or type(error).__name__, 200)
            raise InputError(f"the template {self._path}{line}: {cause}") from None
        words = Words(subject, short, str(module).strip())
        if words == Words("", "", ""):
            raise InputError(f"the template {self._path} gives no text")
        if len(words.body) > _MAX_BODY:
            raise InputError(f"the template {self._path} gives more than {_MAX_BODY:,} characters")
        return words


def _given(value: Any) -> Any:
    if value is None:
        raise ValueError("a value is null in this message; put an `if` round it")
    return value
