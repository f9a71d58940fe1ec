"""A seeded synthetic country of known truth, for the demo, the studies and the benchmarks."""

from taksir.synthetic.country import Country, country
from taksir.synthetic.geography import NATIONAL, PROVINCE, TENFOLD, Size

__all__ = ["NATIONAL", "PROVINCE", "TENFOLD", "Country", "Size", "country"]
