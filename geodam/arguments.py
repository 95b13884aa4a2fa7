"""A step's flags, checked, as its values and the places of its outputs."""

from pathlib import Path
from typing import Any

from geodam.declaration import SUFFIXES, Input, Step
from geodam.errors import InputError, check_values, flag_of, listed
from geodam.io.locations import Location
from geodam.rules import is_blank


def values_of(step: Step, flags: dict[str, Any]) -> dict[str, Any]:
    known = [declared.name for declared in step.inputs] + [o.name for o in step.flagged_outputs]
    if unknown := sorted(set(flags) - set(known)):
        raise InputError(
            "{step} has no {unknown}. It has: {known}.",
            step=step.name,
            unknown=listed(unknown),
            known=listed(known, 60),
        )
    flags = dict(flags)
    for declared in step.inputs:
        if declared.or_file and isinstance(given := flags.get(declared.name), str | Path):
            try:
                flags[declared.name] = float(str(given))
            except ValueError:
                flags[declared.or_file] = flags.pop(declared.name)
    values = {declared.name: _value(declared, flags.get(declared.name)) for declared in step.inputs}
    check_values(step.described(), values)
    return values


def _value(declared: Input, given: Any) -> Any:
    if is_blank(given):
        return declared.default
    return [given] if declared.many and not isinstance(given, list | tuple) else given


def targets_of(step: Step, flags: dict[str, Any]) -> dict[str, Location]:
    if (first := step.outputs[0]).kind == "folder":
        if not flags.get(first.name):
            raise InputError("{flag} is required.", flag=flag_of(first.name))
        folder = Path(flags[first.name]).expanduser()
        return {o.name: Location.parse(folder / o.inside) for o in step.outputs if o.inside}
    if not flags.get("output"):
        raise InputError("--output is required. Its extension picks the format.")
    main, targets = Location.parse(flags["output"]), {}
    for output in step.outputs:
        if flags.get(output.name):
            target = Location.parse(flags[output.name])
        elif output.beside:
            target = _beside(main, output.beside)
        else:
            continue
        if target.suffix not in SUFFIXES[output.kind]:
            raise InputError(
                "{flag} is {target}, but must end in one of: {names}.",
                flag=flag_of(output.name),
                target=target.path,
                names=", ".join(SUFFIXES[output.kind]),
            )
        targets[output.name] = target
    return targets


def _beside(main: Location, ending: str) -> Location:
    """An ending with no extension takes that of the main output, or a layer in the same file."""
    if "." in ending:
        stem = f"{main.path.stem}_{main.layer}" if main.layer else main.path.stem
        return Location(main.path.with_name(stem + ending))
    if main.layer:
        return Location(main.path, main.layer + ending)
    return Location(main.path.with_stem(main.path.stem + ending))
