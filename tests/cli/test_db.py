from monitor.store.sql.tables import SCHEMA_VERSION
from tests.support.postgres import PASSWORD, database_url

__all__ = ["database_url"]


def test_upgrade_creates_the_tables_and_then_has_nothing_to_do(cli, database_url):
    first = cli("db", "upgrade", "--db", database_url, "--json")
    assert (first.json["previous_version"], first.json["version"]) == (None, SCHEMA_VERSION)
    second = cli("db", "upgrade", "--db", database_url)
    assert "up to date" in second.out
    assert PASSWORD not in first.out + second.out
    assert "holds no episodes" in cli("episodes", "--db", database_url).out
