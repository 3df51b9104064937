from concurrent.futures import ThreadPoolExecutor

import psycopg

from monitor.store.database import Database
from monitor.store.sql.deliveries import Delivery
from tests.support import stored
from tests.support.postgres import pgbouncer


def test_daemons_share_a_database_through_pgbouncer_and_leave_nothing_in_its_sessions(postgres):
    def work(name):
        with Database.open(url) as database:
            for number in range(8):
                episode = stored.episode(f"{name}{number}", n_readings=1)
                database.save_episodes([episode])
                assert database.episode(episode.id) == episode
            claim = database.claim_delivery(Delivery("alert", "pager", 0), name, 600)
            return claim, database.name_episode(name, stored.SHOCK_S, None, None, name)

    with pgbouncer(postgres) as port:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
        with ThreadPoolExecutor(3) as pool:
            claims, names = zip(*pool.map(work, "abc"), strict=True)
        assert (sorted(claims), len(set(names))) == (["granted", "held", "held"], 1)
        left = "SELECT current_setting('lock_timeout'), count(*) FROM pg_prepared_statements"
        with psycopg.connect(url, autocommit=True, prepare_threshold=None) as other:
            assert {other.execute(left).fetchone() for _ in range(4)} == {("0", 0)}
