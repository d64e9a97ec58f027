"""docs/commands.md lists just the commands and flags that there are."""

import argparse
import importlib
import re
from pathlib import Path

import pytest

from ptumor.cli import COMMANDS

PAGE = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
SECTIONS = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])


def test_each_command_has_a_section():
    assert list(SECTIONS) == list(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_argument_has_a_row_with_its_choices_and_its_default(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"ptumor.cli.{command}").add_arguments(parser)
    arguments = {(*action.option_strings, action.metavar)[0]: action for action in parser._actions}
    rows = dict(re.findall(r"^\| `([^ `]+)[^|]*\|(.*)", SECTIONS[command], re.MULTILINE))
    assert rows.keys() == arguments.keys()
    for name, action in arguments.items():
        if action.option_strings:
            for choice in action.choices or ():
                assert f"`{choice}`" in rows[name]
            if action.default and action.default != Path():
                assert re.search(rf"default `{re.escape(str(action.default))}`", rows[name])
