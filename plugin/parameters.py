"""A step's declared inputs, outputs and figures as Processing definitions."""

import html
from collections.abc import Iterator
from typing import Any

from qgis import core

from . import compat
from .catalogue import Declared, parameter_name
from .language import Text, choice, tr

SUMMARY = "SUMMARY"


def stand_ins(declared: Declared) -> list[Declared]:
    """Other parameters for the same flag, since each of QGIS's takes one kind of value."""
    label, kind = declared["label"], declared["kind"]

    def beside(ending: str, label: str, **changes: Any) -> Declared:
        name = f"{declared['name']}_{ending}"
        return {**declared, "name": name, "label": tr(label), "required": False, **changes}

    if kind == "layer" and declared["suffix"]:
        return [
            beside(
                "file",
                Text(
                    "{label} from an {suffix} file instead", label=label, suffix=declared["suffix"]
                ),
                kind="file",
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
    if declared["or_parent"]:
        parent = declared["or_parent"]
        return [
            beside(
                parent,
                Text("{label} of the pipes instead", label=label),
                parent=parent,
                advanced=True,
            )
        ]
    return []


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
        options = list(map(choice, declared["choices"]))
        return core.QgsProcessingParameterEnum(name, label, options, **usual)
    if kind in compat.NUMBER_TYPES:
        return core.QgsProcessingParameterNumber(name, label, compat.NUMBER_TYPES[kind], **usual)
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, label, defaultValue=False)
    plain = {
        "raster": core.QgsProcessingParameterRasterLayer,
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


def parameters(step: Declared) -> Iterator[Any]:
    for declared in step["inputs"]:
        for one in (declared, *stand_ins(declared)):
            parameter = _input(one)
            parameter.setHelp(one["help"])
            if one["advanced"]:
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
    kinds = {"raster": core.QgsProcessingOutputRasterLayer, "plot": core.QgsProcessingOutputFile}
    for declared in step["outputs"]:
        if declared["inside"]:
            kind = kinds.get(declared["kind"], core.QgsProcessingOutputVectorLayer)
            yield kind(parameter_name(declared), declared["label"])


def plain_figures(step: Declared) -> list[Declared]:
    return [figure for figure in step["figures"] if figure["kind"] != "list"]


def figure_outputs(step: Declared) -> Iterator[Any]:
    for figure in plain_figures(step):
        is_text = figure["kind"] == "text"
        kind = core.QgsProcessingOutputString if is_text else core.QgsProcessingOutputNumber
        yield kind(parameter_name(figure), figure["label"])
    yield core.QgsProcessingOutputString(SUMMARY, tr("The whole summary, as JSON"))


def help_html(step: Declared) -> str:
    def safe(text: str) -> str:
        return html.escape(text, quote=False)

    essentials = [d for d in step["inputs"] if not d["advanced"]] + step["outputs"]
    described = (f"<b>{safe(d['label'])}</b>: {safe(d['help'])}" for d in essentials)
    return "\n".join([safe(step["help"]), *described, f"<i>{safe(step['method'])}.</i>"])
