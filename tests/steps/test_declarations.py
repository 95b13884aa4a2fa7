"""What holds of every step's declaration, and of the library function that it checks."""

import inspect
import shlex
from decimal import Decimal
from itertools import groupby

import numpy as np
import pandas as pd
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
    flags = vars(build_parser([name]).parse_args([name, *shlex.split(step.example)]))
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


@pytest.mark.parametrize(
    "share", [np.array(30.0), np.array([30.0]), Decimal(30), np.array([0.5, 30])]
)
def test_a_range_holds_for_every_kind_of_number(share):
    par = pd.DataFrame({"par_low": [0, 0], "par_medium": 0, "par_high": 10})
    with pytest.raises(geodam.InputError, match=r"--remaining-share (is 30\. It must|takes one)"):
        geodam.life_loss(par, remaining_share=share)
