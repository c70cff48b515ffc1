"""A call that the release accepted means the same today."""

import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
from record import arguments, flags

RELEASED = json.loads((Path(__file__).parent / "0.1.0" / "interface.json").read_text())
FLAGS = RELEASED.pop("flags")


@pytest.mark.parametrize("name", RELEASED)
def test_every_argument_keeps_its_place_and_default(name):
    module, path = name.split(":")
    today = arguments(reduce(getattr, path.split("."), import_module(module)))
    positional = [argument for argument in RELEASED[name] if argument[1] != "KEYWORD_ONLY"]
    assert today[: len(positional)] == positional
    assert all(argument in today for argument in RELEASED[name])
    for argument in today:
        if argument not in RELEASED[name]:
            _, kind, default = argument
            assert kind == "KEYWORD_ONLY" and default is not None, argument


@pytest.mark.parametrize("command", FLAGS)
def test_every_command_keeps_its_flags(command):
    assert set(FLAGS[command]) <= set(flags()[command])
