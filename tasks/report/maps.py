"""Maps of estimates, of their precision and of clusters, in colours safe for the colour-blind."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from taksir.results import CAUTION_RSE, RELIABLE_RSE
from tasks.report.atlas import Atlas, circles
from tasks.report.numbers import TENTHS, Style, decimals_of
from tasks.report.subjects import Indicator, Scan, names_of
from tasks.report.tables import marks_of
from tasks.report.words import Words

CLASSES = 6
PRECISE_RSE = 10.0
NOTHING = "#dcdfe2"
_PRECISION = ("#1f6785", "#7db4cb", "#eeb448", "#a8401c")
_CLUSTERS = {"high": "#c8561f", "low": "#2a76a0", "chance": "#aab1b8"}


@dataclass(frozen=True)
class Shade:
    """The areas of one colour."""

    colour: str
    legend: str
    places: pd.DataFrame
    """Their rows of the atlas, with `number`, the position there, and `tip`."""


@dataclass(frozen=True)
class Map:
    title: str
    caption: str
    shades: list[Shade]
    hatched: str = ""
    """The path of the unreliable areas."""
    rings: str = ""
    """The path of the marks on areas with no sample."""
    badges: list[tuple[int, int, int]] = field(default_factory=list)
    """The x, y and rank of each cluster."""


def indicator_maps(indicator: Indicator, atlas: Atlas | None, words: Words) -> list[Map]:
    if atlas is None or "grid" in indicator.model:
        return []
    areas = indicator.areas.drop_duplicates("area")
    places = _located(atlas).join(areas.set_index("area", drop=False), how="inner")
    if places["estimate"].isna().all():
        return []
    lost = len(areas) - len(places)
    missing = " " + words("maps.unlocated", count=lost) if lost else ""
    unsampled = places[~places["sampled"]]
    ring = int(np.clip(0.14 * atlas.spacing, 3, 13))
    rings = "".join(circles(unsampled["x"], unsampled["y"], ring))
    values = words.numbers(places["estimate"], indicator.style)
    estimates = places.assign(tip=names_of(places) + ": " + values + marks_of(places))
    errors = places.assign(tip=names_of(places) + ": " + words.numbers(places["rse"], TENTHS))
    return [
        Map(
            words("columns.estimate"),
            words("maps.estimate") + missing,
            _estimate_shades(estimates, indicator.style, words),
            "".join(places.loc[places["reliability"] == "unreliable", "path"]),
            rings,
        ),
        Map(words("maps.rse_title"), words("maps.rse"), _rse_shades(errors, words), "", rings),
    ]


def cluster_map(scan: Scan, atlas: Atlas, labels: pd.Series, words: Words) -> Map:
    clusters, places = scan.rows.set_index("rank"), _located(atlas)
    rank = scan.members.set_index("area")["rank"].reindex(places.index)
    kind = rank.map(clusters["direction"].where(clusters["significant"], "chance"))
    names = names_of(pd.DataFrame({"area": places.index, "label": labels.reindex(places.index)}))
    classes = [(colour, words(f"maps.{name}")) for name, colour in _CLUSTERS.items()]
    shades = _shades(
        places.assign(tip=names),
        pd.Index(_CLUSTERS).get_indexer(kind.astype(object)),
        [*classes, (NOTHING, words("maps.no_cluster"))],
    )
    centres = clusters.join(places, on="area", how="inner")[::-1]
    badges = list(zip(centres["x"], centres["y"], centres.index, strict=True))
    return Map(words("maps.clusters_title"), words("maps.clusters"), shades, badges=badges)


def _located(atlas: Atlas) -> pd.DataFrame:
    return atlas.places.assign(number=np.arange(len(atlas.places)))


def _estimate_shades(places: pd.DataFrame, style: Style, words: Words) -> list[Shade]:
    values = places["estimate"]
    breaks = _round_quantiles(values.dropna().to_numpy(), style)
    edges = words.numbers([values.min(), *breaks, values.max()], style)
    legends = [low if low == high else f"{low} – {high}" for low, high in pairwise(edges)]
    colours = map(to_hex, colormaps["YlGnBu"](np.linspace(0.1, 0.92, len(legends))))
    classes = [*zip(colours, legends, strict=True), (NOTHING, words("maps.no_estimate"))]
    return _shades(places, np.where(values.isna(), -1, np.searchsorted(breaks, values)), classes)


def _round_quantiles(values: np.ndarray, style: Style) -> np.ndarray:
    """The upper ends of all classes but the last, as round as their spacing allows."""
    quantiles = np.unique(np.quantile(values, np.linspace(0, 1, CLASSES + 1)))
    if len(quantiles) < 3:
        return (quantiles[:-1] + quantiles[1:]) / 2
    gaps = np.diff(quantiles)
    places = np.array([decimals_of(gap / 2) for gap in np.minimum(gaps[:-1], gaps[1:])])
    if style.decimals is not None:
        places = np.minimum(places, style.decimals + 2 * style.percent)
    breaks = np.unique(list(map(round, quantiles[1:-1].tolist(), places.tolist())))
    return breaks[(breaks >= quantiles[0]) & (breaks < quantiles[-1])]


def _rse_shades(places: pd.DataFrame, words: Words) -> list[Shade]:
    grade = places["reliability"]
    order = [places["rse"] <= PRECISE_RSE, *(grade == g for g in ("reliable", "caution"))]
    index = np.select([*order, grade == "unreliable"], [0, 1, 2, 3], -1)
    legends = [
        f"≤ {PRECISE_RSE:g}%",
        f"{PRECISE_RSE:g} – {RELIABLE_RSE:g}%",
        f"{RELIABLE_RSE:g} – {CAUTION_RSE:g}% · {words('reliability.caution')}",
        f"> {CAUTION_RSE:g}% · {words('reliability.unreliable')}",
    ]
    classes = [*zip(_PRECISION, legends, strict=True), (NOTHING, words("reliability.unknown"))]
    return _shades(places, index, classes)


def _shades(
    places: pd.DataFrame, index: np.ndarray, classes: Sequence[tuple[str, str]]
) -> list[Shade]:
    """The classes, each a colour and a legend, that have any area. An index of -1 is the last."""
    return [
        Shade(*classes[at], some[["number", "path", "tip"]])
        for at, some in places.groupby(index % len(classes))
    ]
