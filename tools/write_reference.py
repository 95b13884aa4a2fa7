"""Write docs/steps.md from the catalogue."""

from pathlib import Path

from geodam.catalogue import STEPS
from geodam.declaration import SUFFIXES, Input, Step
from geodam.errors import flag_of

PAGE = Path(__file__).parents[1] / "docs" / "steps.md"
INTRODUCTION = """# Step reference

<!-- Written by `make docs` from geodam/steps. -->

`geodam STEP --flag value … --output FILE`. With `--json`, standard output is the summary as one
JSON object, with `read`, `outputs` and `warnings` added. The exit code is 0, 2 for bad input, or 3 if a
solver found no solution. In QGIS a parameter or a summary entry is its name in capitals with
underscores. In Python, flags are the keywords of `geodam.run` and, but for `--columns`, of the step's
own function.
"""


def input_row(declared: Input) -> str:
    value = ", ".join(f"`{choice}`" for choice in declared.choices) or declared.kind
    usual = (
        "**required**"
        if declared.required
        else ""
        if declared.default is None
        else f"`{declared.default}`"
    )
    return f"| `{flag_of(declared.name)}` | {value} | {usual} | {declared.label}. {declared.help} |"


def section(step: Step) -> list[str]:
    lines = [f"## {step.name}", "", f"{step.help} QGIS: `geodam:{step.name.replace('-', '')}`.", ""]
    lines += ["| Input | Value | Default | Meaning |", "|---|---|---|---|"]
    lines += map(input_row, sorted(step.inputs, key=lambda declared: declared.advanced))
    lines += ["", "| Output | Formats | Default | Content |", "|---|---|---|---|"]
    for output in step.outputs:
        usual = (
            "**required**"
            if output == step.outputs[0]
            else f"`*{output.beside}`"
            if output.beside
            else ""
        )
        if output.inside:
            lines.append(
                f"| `{output.name}` | | `{output.inside}` | {output.label}. {output.help} |"
            )
        else:
            formats = " ".join(SUFFIXES[output.kind]) or output.kind
            lines.append(f"| `{flag_of(output.name)}` | {formats} | {usual} | {output.help} |")
    lines += ["", "| Summary | Meaning |", "|---|---|"]
    for figure in step.figures:
        lines.append(
            f"| `{figure.name}` | {figure.label}{', as a fraction' * (figure.kind == 'fraction')} |"
        )
    return [*lines, ""]


def reference() -> str:
    return "\n".join([INTRODUCTION, *(line for step in STEPS.values() for line in section(step))])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
