"""A step's declared inputs, outputs and figures as Processing definitions."""

from collections.abc import Iterator
from typing import Any

from qgis import core

from . import choices, compat
from .catalogue import Declared, parameter_name
from .language import Text, tr

SUMMARY, PAGE = "SUMMARY", "RESULTS_PAGE"


def stand_ins(declared: Declared) -> list[Declared]:
    """Other parameters for the same flag, since each of QGIS's takes one kind of value."""
    label, kind = declared["label"], declared["kind"]

    def beside(ending: str, label: str, **changes: Any) -> Declared:
        name = f"{declared['name']}_{ending}"
        return {**declared, "name": name, "label": tr(label), "required": False, **changes}

    if kind == "layer" and declared["suffix"]:
        called = Text(
            "{label} from an {suffix} file instead", label=label, suffix=declared["suffix"]
        )
        return [beside("file", called, kind="file", help=tr("An EPANET .inp file."))]
    if kind == "raster" and declared["many"]:
        return [
            beside(
                "tiles",
                Text("{label} in several tiles instead", label=label),
                kind="rasters",
                advanced=True,
            )
        ]
    if kind == "raster" and declared["geometry"]:
        return [
            beside(
                "layer",
                Text("{label} from a layer or table instead", label=label),
                kind="table",
                suffix="",
            ),
            beside(
                "value",
                Text("{label} as one number instead", label=label),
                kind="number",
                advanced=True,
            ),
        ]
    labels = {
        "pipes": Text("{label} of the pipes instead", label=label),
        "census": Text("{label} of the census instead", label=label),
        "buildings": Text("{label} of the buildings instead", label=label),
    }
    parents = filter(None, declared["or_parent"].split(","))
    return [beside(parent, labels[parent], parent=parent, advanced=True) for parent in parents]


def _filter(suffixes: list[str]) -> str:
    return ";;".join(f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes)


def _input(declared: Declared) -> Any:
    name, label, kind = parameter_name(declared), declared["label"], declared["kind"]
    default = declared["default"]
    optional = bool(stand_ins(declared)) or not (declared["required"] or default is not None)
    usual = {"defaultValue": default, "optional": optional}
    if kind in ("layer", "table"):
        types = [compat.SOURCE_TYPES[geometry] for geometry in declared["geometry"] or [""]]
        return core.QgsProcessingParameterFeatureSource(name, label, types, **usual)
    if kind == "tables":
        return core.QgsProcessingParameterMultipleLayers(
            name, label, compat.SOURCE_TYPES[""], **usual
        )
    if kind == "rasters":
        return core.QgsProcessingParameterMultipleLayers(name, label, compat.RASTER, **usual)
    if kind == "folder":
        return core.QgsProcessingParameterFile(name, label, compat.FOLDER, **usual)
    if kind == "file":
        file_filter = _filter([declared["suffix"]]) + f";;{tr('All files')} (*.*)"
        return core.QgsProcessingParameterFile(name, label, fileFilter=file_filter, **usual)
    if kind == "field" and declared["parent"]:
        return core.QgsProcessingParameterField(
            name, label, parentLayerParameterName=declared["parent"].upper(), **usual
        )
    if kind == "choice":
        usual["defaultValue"] = None if default is None else declared["choices"].index(default)
        return core.QgsProcessingParameterEnum(name, label, choices.labels(declared), **usual)
    if kind in compat.NUMBER_TYPES:
        # With no default it is optional to QGIS, which would otherwise start it at 0. It gets no
        # limits, since QGIS would silently move a typed number to the nearest.
        usual["optional"] = default is None
        number = core.QgsProcessingParameterNumber(name, label, compat.NUMBER_TYPES[kind], **usual)
        if declared.get("decimals"):
            number.setMetadata({"widget_wrapper": {"decimals": declared["decimals"]}})
        return number
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, label, defaultValue=False)
    plain = {
        "raster": core.QgsProcessingParameterRasterLayer,
        "point": core.QgsProcessingParameterPoint,
        "crs": core.QgsProcessingParameterCrs,
        "field": core.QgsProcessingParameterString,
        "text": core.QgsProcessingParameterString,
    }
    return plain[kind](name, label, **usual)


def _output(declared: Declared) -> Any:
    name, label, kind = parameter_name(declared), declared["label"], declared["kind"]
    main = declared["name"] == "output"
    usual = {"optional": not main, "createByDefault": main or bool(declared["beside"])}
    if kind in ("layer", "table"):
        geometry = compat.SOURCE_TYPES[declared["geometry"]]
        return core.QgsProcessingParameterFeatureSink(name, label, geometry, **usual)
    if kind == "folder":
        return core.QgsProcessingParameterFolderDestination(name, label)
    if kind == "raster":
        return core.QgsProcessingParameterRasterDestination(name, label, **usual)
    return core.QgsProcessingParameterFileDestination(
        name, label, _filter(declared["suffixes"]), **usual
    )


def inputs(step: Declared) -> dict[str, Declared]:
    """By parameter, with each heading's together, and each with its `need` in words."""
    found = [
        {
            **one,
            "need": _need(step, declared),
            "help": _help(one),
            "group": one["group"] or tr("Inputs"),
        }
        for declared in step["inputs"]
        for one in (declared, *stand_ins(declared))
    ]
    headings = [one["group"] for one in found]
    found.sort(key=lambda one: (one["advanced"], headings.index(one["group"])))
    return {parameter_name(one): one for one in found}


def _need(step: Declared, declared: Declared) -> str:
    """In place of QGIS's "optional", which it says of all that may be left empty."""
    rules = [r for r in step["rules"] if r["least"] and declared["name"] in r["names"]]
    if declared["required"] and not stand_ins(declared):
        return tr("required")
    if declared["required"] or any(not rule["when"] for rule in rules):
        return tr("this or an alternative")
    return tr("needed in some cases") if rules and declared["default"] is None else ""


def _help(declared: Declared) -> str:
    said = [declared["help"]]
    if declared["required"]:
        said.append(tr("It is required."))
    if legend := choices.legend(declared):
        said.append(f"({legend})")
    return " ".join(said)


def parameters(step: Declared) -> Iterator[Any]:
    for declared in inputs(step).values():
        parameter = _input(declared)
        parameter.setHelp(declared["help"])
        if declared["advanced"]:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        yield parameter
    for declared in flagged_outputs(step):
        parameter = _output(declared)
        parameter.setHelp(declared["help"])
        yield parameter


def flagged_outputs(step: Declared) -> list[Declared]:
    return [declared for declared in step["outputs"] if not declared["inside"]]


def folder_outputs(step: Declared) -> Iterator[Any]:
    """The files in a step's folder, so that a model can pass them on."""
    kinds = {
        "raster": core.QgsProcessingOutputRasterLayer,
        "layer": core.QgsProcessingOutputVectorLayer,
        "table": core.QgsProcessingOutputVectorLayer,
        "page": core.QgsProcessingOutputHtml,
    }
    for declared in step["outputs"]:
        if declared["inside"]:
            kind = kinds.get(declared["kind"], core.QgsProcessingOutputFile)
            yield kind(parameter_name(declared), declared["label"])


def plain_figures(step: Declared) -> list[Declared]:
    return [figure for figure in step["figures"] if figure["kind"] != "list"]


def figure_outputs(step: Declared) -> Iterator[Any]:
    for figure in plain_figures(step):
        is_text = figure["kind"] == "text"
        kind = core.QgsProcessingOutputString if is_text else core.QgsProcessingOutputNumber
        yield kind(parameter_name(figure), figure["label"])
    yield core.QgsProcessingOutputString(SUMMARY, tr("The whole summary, as JSON"))
    # QGIS lists HTML in its Results Viewer, which is worth opening for a plot.
    has_plot = any(declared["kind"] == "plot" for declared in step["outputs"])
    kind = core.QgsProcessingOutputHtml if has_plot else core.QgsProcessingOutputFile
    yield kind(PAGE, tr("Figures and plots: {title}", title=step["title"]))
