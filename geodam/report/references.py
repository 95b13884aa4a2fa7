"""The works that each step rests on."""

from collections.abc import Iterable

from geodam.io.records import Record

_DAMAGE, _SUPPLY = (
    {"pipe-damage"},
    {"supply-deficit", "supply-risk", "supply-over-time", "repair-plan"},
)
_LOSS = {"flood-severity", "population-at-risk", "life-loss", "compare-methods"}
# fmt: off
_WORKS = (
    (_DAMAGE | _SUPPLY, "Bautista Tadeo, Afectación al suministro de agua de las redes de tuberías de "
     "distribución ante un sismo (UNAM)"),
    ({"pineda-ordaz"}, "Pineda, Ordaz (2002), Análisis de vulnerabilidad sísmica en la red primaria de "
     "distribución de agua potable del Distrito Federal"),
    ({"hazus"}, "FEMA, Hazus Earthquake Model Technical Manual"),
    (_SUPPLY, "Shi, O'Rourke (2008), Seismic Response Modeling of Water Supply Systems"),
    ({"breach"}, "Froehlich (2016), Predicting Peak Discharge from Gradually Breached Embankment Dam"),
    ({"mud"}, "O'Brien, Julien, Fullerton (1993), Two-Dimensional Water Flood and Mudflow Simulation"),
    ({"graham"}, "DHS (2011), Estimating Loss of Life for Dam Failure Scenarios"),
    ({"ala"}, "American Lifelines Alliance (2001), Seismic Fragility Formulations for Water Systems"),
    (_SUPPLY, "Rossman, EPANET Users Manual"),
    ({"breach", "breach-hydrograph"}, "Campos-Aranda (2014), Estimación de las magnitudes asociadas con el "
     "rompimiento de presas de tierra o enrocamiento a través del método estadístico"),
    ({"breach", "breach-hydrograph"}, "Xu, Zhang (2009), Breaching Parameters for Earth and Rockfill Dams"),
    ({"tailings-release"}, "Rico, Benito, Díez-Herrero (2008), Floods from tailings dam failures"),
    ({"tailings-release"}, "Concha Larrauri, Lall (2018), Tailings dams failures: updated statistical model "
     "for discharge volume and runout"),
    ({"route-flood"}, "Audusse, Bouchut, Bristeau, Klein, Perthame (2004), A fast and stable well-balanced "
     "scheme with hydrostatic reconstruction for shallow water flows"),
    (_LOSS, "Graham (1999), A Procedure for Estimating Loss of Life Caused by Dam Failure"),
    (_LOSS, "Huamán, Huanchi, Quispe, Aspectos para la estimación de la potencial pérdida de vidas como "
     "consecuencia de una rotura de presa de colas"),
    ({"consequence-class"}, "Global Industry Standard on Tailings Management (2020)"),
    ({"consequence-class"}, "Canadian Dam Association, Dam Safety Guidelines"),
    ({"flood-frequency", "diversion", "overtopping-risk", "diversion-alternatives"},
     "Marengo, Arreguín, Aldama, Morales (2013), Case study: risk analysis by overtopping of "
     "diversion works "
     "during dam construction"),
    ({"flood-frequency", "peaks"}, "England et al. (2019), Guidelines for Determining Flood Flow Frequency: "
     "Bulletin 17C"),
    ({"fuzzy-reliability"}, "Arumí, Metodología para el análisis de riesgo en estructuras hidráulicas"),
)
# fmt: on


def references(records: Iterable[Record]) -> list[str]:
    used = {topic for record in records for topic in _topics(record)}
    return sorted(work for users, work in _WORKS if users & used)


def _topics(record: Record) -> set[str]:
    """The step, and the methods that were chosen in it."""
    given = record["parameters"]
    model = given.get("model", "")
    chosen = {
        "pineda-ordaz": model == "pineda-ordaz",
        "ala": model.startswith("ala") or (model == "pineda-ordaz" and "pgd" in given),
        "hazus": "hazus" in (model, record.get("summary", {}).get("mode_rule")),
        "graham": given.get("scheme") == "graham",
        "peaks": "peaks" in given,
        "mud": given.get("yield_stress") or given.get("viscosity"),
    }
    return {record["step"], *filter(chosen.get, chosen)}
