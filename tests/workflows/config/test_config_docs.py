from tests.support.settings_tables import PAGE, current_page


def test_the_configuration_page_lists_the_settings_as_they_are():
    assert PAGE.read_text(encoding="utf-8") == current_page(), "run `python -m tests.support.settings_tables`"
