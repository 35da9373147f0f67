"""The columns that say where a node is, and whether they are in a plane or on the Earth."""

import math
import re
from typing import NamedTuple

import numpy as np

from floodmark_coordinator.array_types import Floats
from floodmark_coordinator.readers.tables.cells import word
from floodmark_coordinator.readers.tables.numbers import WRONG_COLUMN, read_numbers
from floodmark_coordinator.readers.tables.packed_rows import Row
from floodmark_coordinator.readers.tables.table import TOP, Table

_FORMS = ("{}", "{}m", "{}km", "{}cm", "{}mm", "{}ft", "{}pos", "pos{}", "{}coord", "coord{}", "{}coordinate")
_X = (*(form.format("x") for form in _FORMS), "easting")
_Y = (*(form.format("y") for form in _FORMS), "northing")
_LONGITUDE = ("longitude", "lon", "lng", "long", "longitudedeg", "londeg", "longitud", "länge", "längengrad")
_LATITUDE = ("latitude", "lat", "latitudedeg", "latdeg", "latitud", "breite", "breitengrad")
# GTFS has stop_lat, and Movebank location-long.
_PART = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
FARTHEST = 1e150


class Axes(NamedTuple):
    """What is known of two columns of coordinates. It is enough to ask whether a radius fits them."""

    place: str
    geographic: bool
    x: int
    y: int
    titles: str
    stated: bool  # by `columns`
    named: bool  # by a header
    precise: bool  # as degrees must be

    def notices(self, points: Floats, radius: float, nodes: int, edges: int, always: bool) -> tuple[str, ...]:
        """`always` says that the radius links all nodes, wherever among the points they are."""
        said = []
        if self.geographic:
            said.append(f"{self.place}: these are latitudes and longitudes, so radius is taken in kilometres.")
        if self.stated or nodes < 3 or not np.ptp(points, axis=0).any():
            return tuple(said)
        share, everything = edges / math.comb(nodes, 2), always and nodes > 3
        links = f"radius = {radius:g} links {'all' if always else f'{share:.0%} of the'} pairs of nodes"
        if self.geographic and everything:
            keys = f"columns = {{ latitude = {self.y + 1}, longitude = {self.x + 1} }}"
            said.append(f"{self.place}: {links}. If that is meant, set {keys}.")
        elif not self.geographic and (everything or self._like_degrees(points, share > 0.5 and radius >= 1)):
            said.append(f"{self.place}: took {self.titles} for x and y in a plane, where {links}. {self._cure(points)}")
        return tuple(said)

    def _like_degrees(self, points: Floats, crowded: bool) -> bool:
        # A plane's origin is usually at a corner of the area, and 0° N, 0° E is not.
        remote = bool((np.abs(points).min(axis=0) > np.maximum(1, 2 * np.ptp(points, axis=0))).any())
        return _fit_the_globe(points) and self.precise and (not self.named) + remote + crowded >= 2

    def _cure(self, points: Floats) -> str:
        plane = f"set columns = {{ x = {self.x + 1}, y = {self.y + 1} }}."
        if not _fit_the_globe(points):
            return f"Check that radius is in their unit. If it is, {plane}"
        # People write the latitude first, but call the longitude x.
        first, second = np.abs(points).max(axis=0)
        north, east = (self.y, self.x) if second <= 90 and (self.named or first > 90) else (self.x, self.y)
        keys = f"columns = {{ latitude = {north + 1}, longitude = {east + 1} }}"
        return f"If they are degrees, set {keys} or the reverse, and radius is in kilometres. If not, {plane}"


def unit_vectors(degrees: Floats) -> Floats:
    """From (longitude, latitude) to points on a sphere of radius 1."""
    east, north = np.radians(degrees).T
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _fit_the_globe(points: Floats) -> bool:
    largest = np.abs(points).max(axis=0)
    return bool(largest.min() <= 90 and largest.max() <= 360)


def heads_positions(row: Row) -> int:
    words = set(map(word, row))
    return (not words.isdisjoint(_X) and not words.isdisjoint(_Y)) or all(
        _heads(row, w) for w in (_LONGITUDE, _LATITUDE)
    )


def _heads(row: Row, words: tuple[str, ...]) -> list[str]:
    """Those of the words that head a column, or else the one head that has such a word as a part."""
    heads = dict(zip(map(word, row), row, strict=True))
    if found := [each for each in words if each in heads]:
        return found
    partly = [
        plain
        for plain, head in heads.items()
        if not plain.isdecimal() and not set(map(str.lower, _PART.findall(head[:300]))).isdisjoint(words)
    ]
    return partly if len(partly) == 1 else []


def find_coordinates(table: Table) -> tuple[int | None, int | None, bool]:
    """The columns for x and y, and whether they are longitudes and latitudes."""
    x, y, roles = table.find("x", _X), table.find("y", _Y), table.options.roles.keys()
    if (x is None or y is None) or not roles.isdisjoint(("latitude", "longitude")):
        east = table.find("longitude", _heads(table.header, _LONGITUDE))
        north = table.find("latitude", _heads(table.header, _LATITUDE))
        if east is not None and north is not None:
            return east, north, True
        if not roles.isdisjoint(("latitude", "longitude")):
            raise table.refusal("columns gives only one of latitude and longitude. Give both.")
    return x, y, False


def _advice(cell: str) -> str:
    if re.search(r"\d ?[°º′]|\d ?[NSEW]$|^[NSEW] ?\d", cell):
        return "Write it in decimal degrees, with a minus for south and west: 2°05'12W is -2.0867."
    return WRONG_COLUMN


def read_points(table: Table, x: int, y: int, geographic: bool, *, gaps: bool) -> tuple[Floats, Axes]:
    points = read_numbers(table, [x, y], gaps=gaps, advice=_advice)
    outside = np.flatnonzero((np.abs(points) > ((360, 90) if geographic else FARTHEST)).any(axis=1))
    if len(outside):
        roles = "columns.latitude and columns.longitude, or " * geographic
        raise table.error(
            int(outside[0]), f"this position is out of range. Correct it, or set {roles}columns.x and columns.y."
        )
    if "z" in map(word, table.header) and not table.options.roles:
        table.notices.append(f"{table.place}: column z is left out, so distances are in the plane.")
    cells = [cell for row in table.cells[:TOP] for cell in (*row[x : x + 1], *row[y : y + 1])]
    precise = 3 * sum(bool(re.search(r"[.,]\d\d", cell)) for cell in cells) > len(cells)
    stated = not table.options.roles.keys().isdisjoint(("x", "y", "latitude", "longitude")) or bool(table.options.names)
    titles = f"{table.title(x)} and {table.title(y)}"
    return points, Axes(table.place, geographic, x, y, titles, stated, bool(heads_positions(table.header)), precise)
