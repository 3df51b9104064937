"""The manual's examples run, its commands exist, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest
import typer.main

from monitor.cli.main import build_app
from monitor.workflows.config.stations_toml import Config
from tests.support.needs import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(
        rf"^ *```(?:{'|'.join(languages)})\n(.*?)^ *```", page.read_text(), re.MULTILINE | re.DOTALL
    )


def pages_with(*languages):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, *languages)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_examples_run_and_print_what_they_say(page, tmp_path):
    script = "\n".join(blocks(page, "python"))
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert run.returncode == 0, run.stderr
    for promised in re.findall(r"^#> (.*)", script, re.MULTILINE):
        assert promised in run.stdout.splitlines()


@pages_with("toml")
def test_configuration_examples_hold_only_known_keys(page):
    for block in blocks(page, "toml"):
        try:
            Config.model_validate(tomllib.loads(block))
        except ValueError as error:
            # Secrets that live elsewhere cannot be resolved here.
            faults = [
                fault
                for fault in error.errors()
                if not re.search("variable|credential|secret in", fault["msg"])
            ]
            assert faults == []


@pages_with("sh", "bash", "console")
def test_shell_examples_use_commands_and_flags_that_exist(page):
    root = typer.main.get_command(build_app())
    text = "\n".join(blocks(page, "sh", "bash", "console")).replace("\\\n", " ")
    for line in re.findall(r"(?:^|[ /])monitor ((?!monitor )[a-z-][^\n|&;>]*)", text, re.MULTILINE):
        words, command = shlex.split(line, comments=True), root
        while hasattr(command, "commands") and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {
            "--help",
            *(flag for option in command.params for flag in (*option.opts, *option.secondary_opts)),
        }
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
