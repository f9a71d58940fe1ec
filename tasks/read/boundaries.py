"""Polygons of the frame's areas."""

from dataclasses import dataclass

import pandas as pd

from schemas.plan.files import Boundaries
from taksir.results import Notice
from tasks.read.files import Inputs


@dataclass(frozen=True)
class BoundaryFile:
    polygons: pd.Series
    centres: pd.DataFrame
    reading: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    def neighbours(self) -> pd.DataFrame:
        import shapely

        shapes, codes = self.polygons.to_numpy(), self.polygons.index
        i, j = shapely.STRtree(shapes).query(shapes, predicate="intersects")
        return pd.DataFrame({"area": codes[i[i != j]], "neighbour": codes[j[i != j]]})


def read_boundaries(spec: Boundaries, inputs: Inputs, codes: pd.Index) -> BoundaryFile:
    import pyogrio
    import shapely

    data = pyogrio.read_arrow(inputs[spec.path][0])[1].to_pandas()
    shapes = pd.Series(shapely.from_wkb(data.iloc[:, -1]), index=data[spec.area].astype(str))
    shapes = shapes[shapes.index.isin(codes)].sort_index()
    centres = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()))
    return BoundaryFile(shapes, pd.DataFrame(centres, index=shapes.index, columns=["lon", "lat"]))
