"""The keywords of a dam's study. steps/dam_study.py declares each."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict

from geodam.breaching.inputs import HydrographInputs, InventoryFields
from geodam.consequences.inputs import PeopleInputs
from geodam.errors import collected_warnings, warn
from geodam.flood.inputs import Point, SiteInputs, ValleyInputs
from geodam.io.layers import Layer
from geodam.lives.inputs import HouseholdInputs, Limits
from geodam.translation import Text


class Ratings(TypedDict, total=False):
    presence: str
    environment: str
    society: str
    economy: str


class DamStudyInputs(
    HydrographInputs,
    InventoryFields,
    ValleyInputs,
    SiteInputs,
    PeopleInputs,
    HouseholdInputs,
    Limits,
    Ratings,
    total=False,
):
    dams: Layer | None
    lon: float | None
    lat: float | None
    point: Point | None
    point_is: str
    dam_height: float | None
    volume_field: str | None
    contents: str
    released_volume: float | None
    spillway: Layer | None
    terrain_crs: Any
    prepare_terrain: str
    duration: float | None
    blocks: Layer | None
    scheme: str
    high_dv: float
    min_depth: float
    group_field: str | None
    method: str
    breaches: int
    yearly_chance: float | None
    overtopping: Layer | None
    flood_day_chance: float | None
    flood_day_overtopping: Layer | None


@contextmanager
def rewarning(*, without: tuple[str, ...] = (), case: str = "") -> Iterator[None]:
    """Pass a step's warnings on, with their case, but for those that begin so: a figure tells of them."""
    with collected_warnings() as said:
        yield
    for text in said:
        if not text.startswith(without):
            warn(Text("{case}: {text}", case=case, text=text) if case else text)
