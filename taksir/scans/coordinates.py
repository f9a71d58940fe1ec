"""Where the areas are: checks on their coordinates, and distances between them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from taksir.arguments import area_frame, as_codes, column
from taksir.errors import Faults, InputError, counted, listed

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True)
class Places:
    """The areas that have a location, sorted by code.

    Longitude and latitude become points on the unit sphere, where the chord between two points
    orders them as the great circle does. So straight lines serve for both kinds of coordinates.
    """

    codes: pd.Index
    points: np.ndarray
    geographic: bool
    unlocated: int
    """How many areas of the frame have neither data nor a location."""

    @property
    def rounding(self) -> float:
        """Chords that differ by less than this are tied."""
        return 1e-14 * float(np.abs(self.points).max())

    def chord(self, radius: float) -> float:
        return 2 * np.sin(min(radius / EARTH_RADIUS_KM, np.pi) / 2) if self.geographic else radius

    def distance(self, first: int, second: int) -> float:
        """In kilometres along the great circle, or in the units of the plane."""
        chord = float(np.sqrt(np.sum((self.points[first] - self.points[second]) ** 2)))
        return 2 * EARTH_RADIUS_KM * np.arcsin(min(chord / 2, 1)) if self.geographic else chord


def locate(areas: pd.DataFrame, required: pd.Index, **names: str | None) -> Places:
    """Read the coordinates that `names` (`lon`, `lat`, `x`, `y`) point to in `areas`."""
    given = {axis: name for axis, name in names.items() if name is not None}
    if set(given) not in ({"lon", "lat"}, {"x", "y"}):
        raise InputError("name the coordinates with either `lon` and `lat`, or `x` and `y`.")
    frame = area_frame(areas, required)
    coordinates = pd.DataFrame({axis: column(frame, name) for axis, name in given.items()})
    check_coordinates(coordinates, required)
    located = coordinates.dropna().astype(float)
    points = located.to_numpy()
    if geographic := "lon" in given:
        lon, lat = np.radians(located[["lon", "lat"]].to_numpy()).T
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
    return Places(located.index, points, geographic, len(frame) - len(located))


def check_coordinates(coordinates: pd.DataFrame, required: Iterable[object] = ()) -> None:
    """Refuse coordinates that cannot be right, naming the areas.

    `coordinates` is indexed by area code and has the columns `lon` and `lat`, or `x` and `y`.
    An area may have none, unless it is among the `required` codes.
    """
    numbers = coordinates.apply(pd.to_numeric, errors="coerce").astype(float)
    finite = np.isfinite(numbers)
    needed = coordinates.index.isin(as_codes(list(required)))
    found = {
        "a coordinate is not a finite number for {}. Correct it.": (
            (coordinates.notna() & ~finite).any(axis=1)
        ),
        "there are data but no location for {}. Give coordinates or a boundary for each.": (
            needed & coordinates.isna().any(axis=1)
        ),
    }
    if "lon" in numbers:
        found |= _geographic_faults(numbers.where(finite).abs())
    faults = Faults()
    for fault, wrong in found.items():
        if len(codes := coordinates.index[wrong]):
            faults.add(fault.format(f"{counted(len(codes), 'area')}: {listed(codes)}"))
    faults.raise_any()


def _geographic_faults(degrees: pd.DataFrame) -> dict[str, pd.Series]:
    """Masks by the wording of their fault, for absolute longitudes and latitudes."""
    lon, lat = degrees["lon"], degrees["lat"]
    swapped = (lat > 90) & (lat <= 180) & (lon <= 90)
    origin = (lon == 0) & (lat == 0)
    remote = np.maximum(lon, lat)[~origin].min() > 10
    return {
        "longitude and latitude look swapped for {}. Latitude is between -90 and 90.": swapped,
        "longitude or latitude is out of range for {}. Give degrees, longitude from -180 to 180 "
        "and latitude from -90 to 90, or use `x` and `y` for projected coordinates.": (
            ((lon > 180) | (lat > 90)) & ~swapped
        ),
        "longitude and latitude are both 0, far from every other area, for {}. Give the true "
        "location, or leave it empty.": origin & remote,
    }
