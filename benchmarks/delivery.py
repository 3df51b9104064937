"""From `Outbox.add` to the webhook, against a bare POST, while an episode of 200 readings is being stored.

Run it as `python -m benchmarks.delivery`. The episode and its alerts are made up.
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import requests

from monitor.alerts.documents import episode_summary_json
from monitor.alerts.episode import Alert
from monitor.outputs.delivery.outbox import Outbox
from monitor.outputs.delivery.settings import NotifySettings
from monitor.outputs.delivery.transports.webhook import payload
from monitor.store.database import Database
from monitor.store.writer import StoreWriter
from tests.support import stored
from tests.support.postgres import Postgres
from tests.support.receivers import WebhookReceiver
from tests.support.waiting import wait_for

ALERTS = 100
EPISODE = stored.episode(n_readings=200)
ALERT = stored.alert(episode=episode_summary_json(EPISODE))


def latencies_ms(hook: WebhookReceiver, send: Callable[[Alert], object], label: str) -> np.ndarray:
    latencies = []
    for number in range(ALERTS):
        hook.requests.clear()
        started_s = time.time()
        send(replace(ALERT, id=f"{label}-{number}"))
        latencies.append(wait_for(lambda: hook.requests)[0].time_s - started_s)
        time.sleep(0.05)
    return 1000 * np.percentile(latencies, [50, 99])


def measure_delivery(name: str, url: str, folder: Path) -> None:
    with (
        WebhookReceiver() as hook,
        closing(StoreWriter(url, folder / "spool")) as store,
        closing(Outbox([NotifySettings(webhook=hook.url, secret="a2V5")], None, folder, url, "a")) as outbox,
    ):
        store.flush(60)
        outbox.start()

        def send_and_store(alert: Alert) -> None:
            outbox.add(alert)
            store.save_episodes([replace(EPISODE, alerts=(alert,))])

        bare = latencies_ms(hook, lambda alert: requests.post(hook.url, payload(alert), timeout=9), "bare")
        print(f"{name}: bare POST {bare[0]:.1f} ms at the median, {bare[1]:.1f} ms at the 99th percentile")
        for label, send in (("idle", outbox.add), ("storing", send_and_store)):
            median, worst = latencies_ms(hook, send, label)
            print(f"  outbox, {label}: {median:.1f} ms and {worst:.1f} ms; {median / bare[0]:.1f} x the POST")


def measure_saving(url: str) -> None:
    def cpu_ms(changed: int, seed: int) -> float:
        fresh = [stored.judged_reading(seed + n, id=f"e1/{199 - n}") for n in range(changed)]
        started_s = time.process_time()
        database.save_episodes([replace(EPISODE, readings=(*fresh, *EPISODE.readings[changed:]))])
        return 1000 * (time.process_time() - started_s)

    with Database.open(url) as database:
        every, few = (np.median([cpu_ms(changed, 1000 * n) for n in range(1, 10)]) for changed in (200, 10))
    print(
        f"  saving it: {every:.0f} CPU ms with all readings changed, {few:.0f} with 10; {few / every:.2f} x"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Postgres() as server:
        for name, url in (("SQLite", f"sqlite:///{folder}/m.db"), ("Postgres", server.new_database())):
            measure_delivery(name, url, Path(folder, name))
            measure_saving(url)


if __name__ == "__main__":
    main()
