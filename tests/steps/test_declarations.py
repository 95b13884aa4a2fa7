"""What holds of every step's declaration, and of the library function that it checks."""

import inspect
import shlex
from itertools import groupby

import pytest

import geodam
from geodam.catalogue import STEPS
from geodam.cli import build_parser
from geodam.declaration import COLUMNS, SUFFIXES
from geodam.errors import flag_of
from geodam.rules import problems


@pytest.mark.parametrize("name", STEPS)
def test_the_example_parses_and_keeps_the_rules(name):
    step = STEPS[name]
    flags = vars(build_parser().parse_args([name, *shlex.split(step.example)]))
    assert list(problems(step.described(), flags, flag_of)) == []
    for output in step.flagged_outputs:
        if flags[output.name] and output.kind != "folder":
            assert flags[output.name].endswith(SUFFIXES[output.kind])


@pytest.mark.parametrize("name", STEPS)
def test_the_inputs_of_a_heading_stand_together(name):
    groups = [one.group for one in STEPS[name].inputs if one.name != COLUMNS.name]
    headings = [heading for heading, _ in groupby(groups)]
    assert all(headings)
    assert len(headings) == len(set(headings))


def test_the_library_offers_the_checked_function_every_time():
    for _ in range(2):
        assert inspect.signature(geodam.supply_risk).parameters["runs"].default == 1000
    assert "Required pressure (m)" in geodam.supply_risk.__doc__
