"""How a step is declared. The command line, the QGIS plugin and the reference all read this."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from geodam.progress import Progress

InputKind = Literal[
    "layer",
    "table",
    "tables",
    "raster",
    "file",
    "folder",
    "field",
    "crs",
    "point",
    "choice",
    "number",
    "integer",
    "text",
    "flag",
]
OutputKind = Literal[
    "layer", "table", "raster", "plot", "network", "folder", "page", "kmz", "settings"
]

FILE_INPUTS = ("layer", "table", "tables", "raster", "file", "folder")
SUFFIXES: dict[str, tuple[str, ...]] = {
    "layer": (".gpkg", ".shp", ".geojson", ".csv", ".xlsx"),
    "table": (".csv", ".xlsx", ".gpkg"),
    "raster": (".tif", ".tiff"),
    "plot": (".png", ".svg", ".pdf"),
    "network": (".inp",),
    "folder": (),
    "page": (".html",),
    "kmz": (".kmz",),
    "settings": (".toml",),
}


@dataclass(frozen=True)
class Input:
    """A flag. `name` is also the library's keyword and, in capitals, the Processing parameter.

    Choices may only be added at the end, because QGIS models store them by position.
    """

    name: str
    kind: InputKind
    label: str
    help: str
    required: bool = False
    default: Any = None
    choices: tuple[str, ...] = ()
    advanced: bool = False
    geometry: tuple[str, ...] = ()
    """Where "" is a plain table. A raster that has any may be such a layer instead, or a number."""
    parent: str = ""
    """The layer or table that a field is picked from. With none, its name is typed."""
    suffix: str = ""
    """A file's extension; for a layer or raster, that of a file which may stand in for it."""
    many: bool = False
    """Whether the command line takes several."""
    or_file: str = ""
    """For a number: the input that a path given in its place is meant for."""
    or_parent: str = ""
    """For a field: the other layers that it may be picked from, with commas between them."""
    within: tuple[float | None, float | None] = (None, None)
    """For a number: the least and the most, in the unit that ends its label."""
    decimals: int = 0
    """For a number: those that its dialog must take, if more than the usual six."""
    loose: bool = False
    """Whether the step itself judges it, since it takes more: NaN, arrays, a choice's synonyms."""
    group: str = ""
    """Its heading, which `grouped` sets."""


def grouped(heading: str, *inputs: Input) -> tuple[Input, ...]:
    return tuple(replace(one, group=heading) for one in inputs)


@dataclass(frozen=True)
class Rule:
    """How many of `names` must be given, always or `when` any of those is.

    An input counts as given unless it is blank or at its default. "method=graham" is a choice.
    """

    names: tuple[str, ...]
    least: int
    most: int
    when: tuple[str, ...] = ()
    why: str = ""


def one_of(names: str, *, when: str = "", why: str = "") -> Rule:
    return Rule(tuple(names.split()), 1, 1, tuple(when.split()), why)


def any_of(names: str, *, when: str = "", why: str = "") -> Rule:
    return Rule(tuple(names.split()), 1, len(names.split()), tuple(when.split()), why)


def all_of(names: str, *, when: str, why: str = "") -> Rule:
    count = len(names.split())
    return Rule(tuple(names.split()), count, count, tuple(when.split()), why)


def none_of(names: str, *, when: str, why: str = "") -> Rule:
    return Rule(tuple(names.split()), 0, 0, tuple(when.split()), why)


def at_most_one_of(names: str, *, why: str = "") -> Rule:
    return Rule(tuple(names.split()), 0, 1, (), why)


# Every step that reads a table has it. The runner applies it, so it is no keyword of the library.
COLUMNS = Input(
    "columns",
    "text",
    "Columns and their units",
    "Where a guess is wrong or a unit is not stated: quantity=column, quantity=column (unit) or "
    "quantity=(unit), with semicolons between them. A quantity goes by its usual column's name.",
    advanced=True,
)


@dataclass(frozen=True)
class Style:
    """How a result is drawn: by ranges of a field, by its values, or by a raster's codes."""

    kind: Literal["ranges", "values", "codes"]
    field: str = ""
    classes: tuple[tuple[Any, str, str], ...] = ()
    """Each is (the upper limit or the value, the label, the colour)."""
    worst_first: bool = False


@dataclass(frozen=True)
class Output:
    """A result file. Only the first is required; one with `beside` goes next to it by default."""

    name: str
    kind: OutputKind
    label: str
    help: str
    geometry: str = ""
    beside: str = ""
    style: Style | None = None
    inside: str = ""
    """Its fixed name in the step's folder. It then has no flag."""


@dataclass(frozen=True)
class Figure:
    """An entry of the summary."""

    name: str
    label: str
    kind: Literal["number", "fraction", "text", "list"] = "number"
    long: bool = True
    """Whether a list of plain values is left to the JSON."""


class Worded(str):
    """The label of a column whose cells are geodam's own words, and so are translated too."""


@dataclass(frozen=True)
class Work:
    """A source that the report cites."""

    citation: str
    is_used: Callable[[dict[str, Any]], object] = lambda run: True
    """It is given the run's parameters and summary as one."""


@dataclass(frozen=True)
class Result:
    """A step's outputs by name, and its summary. A raster may fill that in as it is written."""

    outputs: dict[str, Any]
    summary: dict[str, Any]
    overruled: tuple[str, ...] = ()
    """Inputs whose values gave way to a file's own, and so stay out of the record."""
    title: str | None = None
    """Of the report, if the step writes one in its folder."""
    found: dict[str, Any] = field(default_factory=dict)
    """Inputs that the step found for itself, which the record cites as if they had been given."""


@dataclass(frozen=True)
class Batch:
    """Instead of a result: run the step once for each of these subfolders, with its flags."""

    flags: dict[str, dict[str, Any]]
    gather: Callable[[dict[str, Any]], Result]
    """It is given each one's summary, or the error that stopped it."""
    where: Any
    """The workers and the scheduler."""


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    group: str
    help: str
    method: str
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    figures: tuple[Figure, ...]
    run: Callable[[dict[str, Any], Progress], Result | Batch] = field(repr=False)
    headlines: tuple[tuple[str, ...], ...] = ()
    """The figures that lead a report, each with the ends of its range if it has one."""
    columns: dict[str, str] = field(default_factory=dict)
    """The labels of the result columns that no earlier step has."""
    words: tuple[str, ...] = ()
    """Those of its own that its cells and text figures may hold, for translators."""
    works: tuple[Work, ...] = ()
    rules: tuple[Rule, ...] = ()
    tags: str = ""
    """Further words that find it in the toolbox, with commas between them."""
    example: str = ""
    """Its flags in a usual run."""

    def __post_init__(self) -> None:
        if any(i.kind in ("layer", "table", "tables") for i in self.inputs):
            object.__setattr__(self, "inputs", (*self.inputs, COLUMNS))

    def inputs_named(self, *names: str) -> list[Input]:
        return [next(one for one in self.inputs if one.name == name) for name in names]

    def figures_named(self, *names: str) -> list[Figure]:
        return [next(one for one in self.figures if one.name == name) for name in names]

    @property
    def flagged_outputs(self) -> list[Output]:
        return [output for output in self.outputs if not output.inside]

    def described(self, only: Collection[str] | None = None) -> dict[str, Any]:
        """The declaration as plain data, for the plugin and `rules`; or that of `only` some inputs."""
        described = asdict(self)
        del described["run"], described["works"]
        if only is not None:
            names = [one.name for one in self.inputs if one.name in only]
            described["inputs"] = [one for one in described["inputs"] if one["name"] in names]
            described["rules"] = [
                rule
                for rule in described["rules"]
                if all(term.partition("=")[0] in names for term in rule["names"] + rule["when"])
            ]
        for output in described["outputs"]:
            output["suffixes"] = SUFFIXES[output["kind"]]
        return described


def part_of(inputs: Mapping[str, Any], keywords: type) -> Any:
    """Those that a TypedDict lists."""
    return {name: inputs[name] for name in keywords.__annotations__}


def figures_of(step: Step, result: object, **computed: Any) -> dict[str, Any]:
    """A summary from the result's attributes of the same names, and from those computed."""
    return {
        f.name: computed[f.name] if f.name in computed else getattr(result, f.name)
        for f in step.figures
    }
