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

PAGES = [*sorted(REPOSITORY.glob("*.md")), *sorted((REPOSITORY / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(
        rf"^ *```(?:{'|'.join(languages)})\n(.*?)^ *```", page.read_text(), re.MULTILINE | re.DOTALL
    )


def command_lines(page):
    text = "\n".join(blocks(page, "sh", "bash", "console")).replace("\\\n", " ")
    return re.findall(r"(?:^|[ /])monitor ((?!monitor )[a-z-][^\n|&;>]*)", text, re.MULTILINE)


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())


def pages_where(find):
    """Only pages with something to check; a pattern that matches nowhere is an error."""
    pages = list(filter(find, PAGES))
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def pages_with(language):
    return pages_where(lambda page: blocks(page, language))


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


@pages_where(command_lines)
def test_shell_examples_use_commands_and_flags_that_exist(page):
    root = typer.main.get_command(build_app())
    for line in command_lines(page):
        words, command = shlex.split(line, comments=True), root
        while hasattr(command, "commands") and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {
            "--help",
            *(flag for option in command.params for flag in (*option.opts, *option.secondary_opts)),
        }
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known, line


@pages_where(links)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links(page):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
