"""A program written against a release keeps working, and gets the same numbers."""

import json
from pathlib import Path

import released
from numpy.testing import assert_allclose


def pinned(part):
    items = [
        item for path in Path(__file__).parent.glob(f"{part}-*.json") for item in json.loads(path.read_text()).items()
    ]
    assert items
    return items


def test_names_keep_their_arguments():
    today = released.names()
    for name, before in pinned("names"):
        by_position = [argument for argument in before if "POSITIONAL" in argument[1]]
        assert today[name][: len(by_position)] == by_position, name
        assert all(argument in today[name] for argument in before), name
        assert all(argument in before for argument in today[name] if argument[2] is None), name


def test_flags_keep_their_values():
    today = released.flags()
    for flag, (count, choices) in pinned("flags"):
        assert today[flag][0] == count, flag
        assert set(choices) <= set(today[flag][1]), flag


def test_forecasts_stay():
    today = released.forecasts()
    for name, values in pinned("forecasts"):
        assert_allclose(today[name], values, atol=1e-6, err_msg=name)
