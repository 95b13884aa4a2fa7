"""Tables that could be read into a wrong number of lives."""

import pandas as pd
import pytest

import geodam
from builders import grid
from geodam import GeodamWarning, InputError

RATED = {"environment": "low", "society": "low", "economy": "low"}
PAR = pd.DataFrame({"par_low": [10], "par_medium": [10], "par_high": [500], "arrive_min": [5]})
RATES = pd.DataFrame({"severity": ["low", "medium", "high"], "rate": [0.01, 0.1, 0.5]})


@pytest.mark.parametrize(
    ("par", "more", "message"),
    [
        (PAR, {"rates": RATES[:2]}, "no rate: par_high"),
        (PAR.rename(columns={"par_high": "Alto"}), {"rates": RATES[:2]}, "no rate: Alto"),
        (PAR.assign(par_extrem=5), {}, "no rate: par_extrem"),
        (PAR, {"rates": RATES.rename(columns={"rate": "Rate (%)"})}, "must hold fractions"),
        (
            PAR,
            {"rates": RATES, "remaining_share": 0.1},
            "--rates does not go with --remaining-share",
        ),
    ],
)
def test_refusals(par, more, message):
    with pytest.raises(InputError, match=message):
        geodam.life_loss(par, **more)


def test_times_in_hours_and_spanish_headers():
    par = PAR.drop(columns="arrive_min").assign(**{"Tiempo de llegada (h)": 0.75})
    rates = pd.concat([RATES, RATES.assign(rate=0.001, warning_h=0.5)])
    rates = rates.rename(columns={"rate": "Tasa de mortalidad"}).assign(**{"Tasa máxima": 1})
    found = geodam.life_loss(par, rates=rates)
    assert (found.lol, found.lol_max) == pytest.approx((0.52, 520))
    with pytest.warns(GeodamWarning, match="not in seconds"):
        geodam.life_loss(PAR.assign(arrive_min=4200))


def test_severity_limits_with_units():
    limits = {"Clase": ["Peligro 1", "Peligro 2"], "Tirante (pies)": [0, 10], "Nivel": [1, 2]}
    with pytest.warns(GeodamWarning, match="Not used: Nivel"):
        found = geodam.flood_severity(grid([3.0, 3.1]), severity_table=pd.DataFrame(limits))
    assert found.values.tolist() == [[1, 2]]


def test_cases_take_the_worst_and_places_add_up():
    cases = pd.DataFrame({"Caso": ["soleado", "lluvioso"], "par": [600, 700], "lol": [60, 70]})
    assert geodam.consequence_class(cases, **RATED).lol == 70
    assert geodam.consequence_class(cases.assign(Caso="soleado"), **RATED).lol == 130
    assert geodam.consequence_class(cases, **RATED).straddles is None


def test_people_not_assessed_stay_so_through_to_the_class():
    losses = pd.DataFrame({"par_total": [8, 900], "lol": [2, None]})
    with pytest.warns(GeodamWarning, match="900.0 people at risk are not assessed"):
        cases = geodam.incremental_consequences(sunny_day=losses).cases
    with pytest.warns(GeodamWarning, match="may be higher"):
        geodam.consequence_class(cases, **RATED)


def test_rows_in_another_order_are_not_paired_by_position():
    losses = pd.DataFrame({"id": [1, 2], "par_total": [100, 10], "lol": [50, 1]})
    with pytest.warns(GeodamWarning, match="different rows"):
        found = geodam.incremental_consequences(rainy_day=losses, rainy_day_no_failure=losses[::-1])
    assert found.cases["lol"].tolist() == [0]
