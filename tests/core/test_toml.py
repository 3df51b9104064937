import pytest

from monitor.core.errors import InputError
from monitor.core.toml import parse_toml

DOTTED = ".".join("a" * 200_000)


@pytest.mark.parametrize(
    "text",
    [f"{DOTTED} = 1", f"[{DOTTED}]", f"x = {{{DOTTED} = 1}}", '"a" . ' * 100_000 + "b = 1"],
    ids=["key", "table", "inline", "quoted"],
)
def test_a_key_of_very_many_parts_is_refused_with_its_line(text):
    with pytest.raises(InputError, match="line 2: a dotted key"):
        parse_toml(f"y = 1\n{text}\n", "file")


def test_dots_in_strings_and_comments_are_no_keys():
    assert parse_toml(f"# {DOTTED}\nx = '{DOTTED}'\ny = '''\n{DOTTED}'''", "file") == {
        "x": DOTTED,
        "y": DOTTED,
    }


def test_nesting_past_the_stack_is_refused():
    with pytest.raises(InputError, match="nested too deeply"):
        parse_toml("x = " + "[" * 100_000 + "]" * 100_000, "file")
