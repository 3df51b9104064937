"""The daemon's life: start, reload on SIGHUP, stop on SIGTERM."""

import logging
import time
from pathlib import Path

from monitor import __version__
from monitor.catalog.places import load_places
from monitor.core.errors import MonitorError
from monitor.sources.streaming.live import LiveSources
from monitor.waveform.stage import compile_kernels
from monitor.workflows.config.stations_toml import Config, load_config
from monitor.workflows.daemon import systemd
from monitor.workflows.daemon.lifecycle import Lifecycle
from monitor.workflows.daemon.signals import Signals

_log = logging.getLogger(__name__)


def run_daemon(config_path: Path, signals: Signals, drill: bool = False, fresh: bool = False) -> None:
    session = Lifecycle(_checked(config_path, drill), config_path, drill, fresh)
    try:
        _log.info(
            "foreshock-monitor %s runs as %s%s", __version__, session.parts.name, ", in a DRILL" * drill
        )
        if not session.parts.config.notify:
            _log.warning("there is no [[notify]] section: alerts are stored, but sent to no one")
        # On a first start this takes seconds, which must not fall into an earthquake.
        compile_kernels()
        load_places()
        systemd.notify("READY=1")
        session.start(lambda: signals.stop)
        while True:
            session.run(lambda: signals.stop or signals.reload)
            if signals.stop:
                break
            signals.reload = False
            systemd.notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
            session = _reloaded(session, config_path, signals)
            systemd.notify("READY=1")
    finally:
        systemd.notify("STOPPING=1")
        session.close(for_good=True)
    _log.info("stopped")


def _checked(config_path: Path, drill: bool) -> Config:
    config = load_config(config_path)
    # Making the sources opens nothing, and finds what only they know, such as a missing extra.
    LiveSources(config.sources, config.stations, {}, drill)
    return config


def _reloaded(session: Lifecycle, config_path: Path, signals: Signals) -> Lifecycle:
    """The session to go on with: the same, a new one, or after a failure one with the old settings."""
    old, drill = session.parts.config, session.parts.drill
    try:
        config = _checked(config_path, drill)
        if session.adopt(config):
            _log.info("reloaded %s", config_path)
            return session
    except (MonitorError, OSError) as error:
        _log.error("the new configuration is refused, and the old settings stay: %s", error)
        return session
    session.close(for_good=False)
    try:
        renewed = Lifecycle(config, config_path, drill)
        _log.info("reloaded %s; the streams resume", config_path)
    except (MonitorError, OSError) as error:
        _log.error("the new configuration is refused, and the old settings stay: %s", error)
        renewed = Lifecycle(old, config_path, drill)
    renewed.start(lambda: signals.stop)
    return renewed
