"""The stored files beside this one were made by the release of commit 1000308. Never remake them."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent


def released(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def _types(parameter):
    """A field takes any name as text, so scripts that gave it a string go on working."""
    return [parameter.type(), "string"] if parameter.type() == "field" else [parameter.type()]


def processing(provider):
    return {
        algorithm.id(): {
            "parameters": {p.name(): _types(p) for p in algorithm.parameterDefinitions()},
            "choices": {
                p.name(): {"in_order": p.options()}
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
