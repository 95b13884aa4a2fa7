"""What a list in a dialog shows for the names that scripts give."""

from .catalogue import Declared
from .language import tr

_LABELS = {
    "auto": tr("Automatic"),
    "ala-linear": tr("ALA, linear"),
    "ala-power": tr("ALA, power law"),
    "aidr": tr("AIDR hazard classes"),
    "best": tr("Best fit"),
    "cfs": "ft³/s",
    "chezy-manning": "Chézy–Manning",
    "cm/s2": "cm/s²",
    "core": tr("With a core wall"),
    "counted": tr("Draining and filling"),
    "darcy-weisbach": "Darcy–Weisbach",
    "dps": "DPS/D",
    "earliest": tr("Their block's earliest"),
    "epanet": "EPANET",
    "fixed": tr("Held at their initial levels"),
    "froehlich-2008": "Froehlich (2008)",
    "gev": tr("Generalised extreme value"),
    "hazen-williams": "Hazen–Williams",
    "initial": tr("At their initial levels"),
    "km2": "km²",
    "kpa": "kPa",
    "kw": "kW",
    "l/s": "L/s",
    "ln-cm/s": "ln(cm/s)",
    "ln-g": "ln(g)",
    "log-normal": "Log-normal",
    "log-pearson-3": "Log-Pearson III",
    "m/s2": "m/s²",
    "m3/d": "m³/d",
    "m3/h": "m³/h",
    "m3/s": "m³/s",
    "mudflow": tr("Mud flow, the worse of depth and DV"),
    "mudflow-depth": tr("Mud flow, by depth"),
    "mudflow-dv": tr("Mud flow, by DV"),
    "own": tr("Their own"),
    "perimeter": tr("Weighted by perimeter"),
    "pineda-ordaz": "Pineda–Ordaz",
    "spill": tr("Left spilling"),
    "two-gumbel": tr("Two-population Gumbel"),
    "w": "W",
    "wntr": "WNTR",
}


def labels(declared: Declared) -> list[str]:
    def plain(name: str) -> str:
        if declared["name"].endswith("unit"):
            return tr(name) if name == "cell" else name
        words = tr(name).replace("-", " ")
        return words[0].upper() + words[1:]

    return [_LABELS.get(name) or plain(name) for name in declared["choices"]]


def legend(declared: Declared) -> str:
    """The help speaks of choices by their names, so this gives the labels that are unlike them."""
    pairs = zip(declared["choices"], labels(declared))
    return "; ".join(
        f"{name} = {label}"
        for name, label in pairs
        if not label.lower().startswith(name.replace("-", " "))
    )
