"""The command line shows a newcomer the steps, their flags and an example."""

import re
import shlex

import pytest

from geodam.catalogue import STEPS
from geodam.cli import build_parser, main
from geodam.errors import flag_of
from geodam.rules import problems


def printed(capsys, *arguments, code=0):
    with pytest.raises(SystemExit, match=str(code)):
        main(arguments)
    return "".join(capsys.readouterr())


def test_steps_are_listed_by_group_in_working_order(capsys):
    text = printed(capsys, "--help")
    assert re.findall(r"^  ([a-z][a-z-]+)  ", text, re.MULTILINE) == list(STEPS)
    assert "\nDam break:\n  dam-study  " in text


@pytest.mark.parametrize("name", STEPS)
def test_each_flag_is_under_its_heading_and_the_example_is_a_valid_command(name, capsys):
    step, text = STEPS[name], printed(capsys, name, "--help")
    for declared in step.inputs:
        above = text[: re.search(rf"^  {flag_of(declared.name)}\s", text, re.MULTILINE).start()]
        heading = re.findall(r"^(\S.*):$", above, re.MULTILINE)[-1]
        assert heading == (declared.group or "Inputs") + " (advanced)" * declared.advanced
    example = text.partition("Example:\n")[2].partition("\n\n")[0]
    flags = vars(build_parser(list(STEPS)).parse_args(shlex.split(example.replace("\\\n", ""))[1:]))
    assert flags["step"] == name
    assert list(problems(step.described(), flags, flag_of)) == []


def test_help_says_what_a_step_needs(capsys):
    assert "Give one of: --blocks" in printed(capsys, "population-at-risk", "--help")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["life-los"], "The nearest in name: life-loss."),
        (["PopulationAtRisk", "--help"], "The nearest in name: population-at-risk."),
        (["supply"], "supply-deficit, supply-risk, supply-over-time."),
        (["xyzzy"], "'geodam --help' lists them."),
        (["life-loss", "--warning_min=5"], "The nearest in name: --warning-min."),
        (
            ["life-los", "--language", "es"],
            "No existe el paso 'life-los'. Lo más parecido: life-loss.",
        ),
    ],
)
def test_a_mistyped_name_gets_the_nearest(capsys, arguments, said):
    assert said in printed(capsys, *arguments, code=2)
