"""The stored files beside this one were made by the release of commit 1000308. Never remake them."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent


def released(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def _types(parameter):
    """A field takes a name as text, so it can stand wherever a string did."""
    return [parameter.type(), *["string"] * (parameter.type() == "field")]


def _choices(algorithm, parameter):
    """The name that each position stands for. A dialog shows a label in its place."""
    names = algorithm.inputs[parameter.name()]["choices"]
    assert len(names) == len(parameter.options())
    return names


def processing(provider):
    return {
        algorithm.id(): {
            "parameters": {p.name(): _types(p) for p in algorithm.parameterDefinitions()},
            "choices": {
                p.name(): {"in_order": _choices(algorithm, p)}
                for p in algorithm.parameterDefinitions()
                if p.type() == "enum"
            },
            "outputs": [output.name() for output in algorithm.outputDefinitions()],
        }
        for algorithm in provider.algorithms()
    }


def lost(released, now, where=""):
    """What the release had and this has not. A list named in_order may only grow at its end."""
    if isinstance(released, dict):
        return [
            loss
            for key, part in released.items()
            for loss in (
                lost(part, now[key], f"{where}/{key}") if key in now else [f"{where}/{key}"]
            )
        ]
    if where.endswith("in_order"):
        return [] if now[: len(released)] == released else [where]
    return [f"{where}/{name}" for name in released if name not in now]
