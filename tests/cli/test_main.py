import os
import re
import subprocess
import sys

from typer.main import get_command

from monitor.cli.main import build_app


def run(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=120,
    )


def test_help_lists_the_commands_without_loading_the_science():
    outcome = run("-X", "importtime", "-m", "monitor", "--help")
    assert all(name in outcome.stdout for name in ("replay", "run", "status", "etas", "backtest"))
    assert not any(
        library in outcome.stderr for library in ("numpy", "pydantic", "sqlalchemy", "rich.console")
    )


def test_no_command_shows_the_help_and_a_mistyped_one_is_a_clear_error():
    bare, mistyped = run("-m", "monitor"), run("-m", "monitor", "repaly")
    assert "Catalog science:" in bare.stdout + bare.stderr
    assert mistyped.returncode == 2
    assert "repaly" in mistyped.stderr and "Traceback" not in mistyped.stderr


def test_a_terminal_without_greek_letters_still_gets_the_result():
    outcome = run("-m", "monitor", "foreshocks", "alarm", "--help", PYTHONIOENCODING="latin-1")
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert "?" in outcome.stdout


def every_command(command, words=()):
    yield words
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from every_command(subcommand, (*words, name))


def test_no_help_shows_a_python_type(cli):
    commands = list(every_command(get_command(build_app())))
    assert ("etas", "fit") in commands
    for words in commands:
        outcome = cli(*words, "--help")
        assert outcome.code == 0 and not re.search(r"<[a-z]|<=|\{[A-Z]", outcome.out), outcome.out


def test_help_gives_an_options_flags_range_and_default(cli):
    text = " ".join(cli("foreshocks", "counts", "--help").out.split())
    assert "Usage: monitor foreshocks counts [OPTIONS] FILE" in text
    assert "--min-magnitude N Leave out smaller earthquakes. [-3 to 9; default: 2]" in text
