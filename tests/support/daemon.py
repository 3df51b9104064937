"""`monitor run` as a real process, with a configuration of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.waiting import wait_for

QUICK_SOURCE = "idle_timeout_s = 5\ntimeout_s = 5\nmax_retry_s = 0.2"


def drill_config(address, inventory, *sections, station="*.*.*.??Z", database="sqlite:///monitor.db"):
    return "\n".join(
        [
            f'[database]\nurl = "{database}"',
            f'[[source]]\nname = "drill"\nseedlink = "{address}"\n{QUICK_SOURCE}',
            f'[[station]]\nid = "{station}"\ninventory = "{inventory}"',
            *sections,
        ]
    )


class Daemon:
    def __init__(self, folder, config, *flags, environment=None):
        self.folder, self.flags = folder, flags
        self.config, self.log_path = folder / "stations.toml", folder / "daemon.log"
        self.database = f"sqlite:///{folder / 'monitor.db'}"
        self.environment = os.environ | (environment or {})
        self.config.write_text(config)
        self._program = ["-m", "monitor"]

    def shift_clock(self, offset_s):
        """Put its system clock that far ahead. The first call must come before its start."""
        offset_file, draft = self.folder / "clock-offset", self.folder / "clock-offset.new"
        draft.write_text(str(offset_s))
        draft.replace(offset_file)
        self._program = ["-P", Path(__file__).with_name("shifted_clock.py"), offset_file]
        return self

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        print(self.log)

    def start(self, *flags):
        command = [sys.executable, *self._program, "run", "--config", self.config, *self.flags, *flags]
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(command, stderr=log, env=self.environment)
        return self

    @property
    def log(self):
        return self.log_path.read_text()

    @property
    def health(self):
        """The last heartbeat, or an empty one."""
        files = list(self.folder.glob("state/**/status.json"))
        return json.loads(files[0].read_text())["content"] if files else {}

    def until(self, condition, what):
        def check():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_for(check, what, timeout_s=180)

    def until_clock(self, time_s):
        self.until(lambda: (self.health.get("clock_s") or 0) >= time_s, "the daemon's clock")

    def reload(self, config, expected_line):
        before = self.log.count(expected_line)
        self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)
        self.until(lambda: self.log.count(expected_line) > before, expected_line)

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)
