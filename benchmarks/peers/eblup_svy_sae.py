"""Fay-Herriot with svy-sae: python eblup_svy_sae.py AREAS.csv OUT.csv. Prints the warm seconds."""

import statistics
import sys
import time

import polars
import svy_sae

areas = polars.read_csv(sys.argv[1])
covariates = [name for name in areas.columns if name not in ("area", "direct", "variance")]
seconds = []
for _ in range(4):
    start = time.perf_counter()
    result = svy_sae.AreaLevel(areas).fh("direct", x=covariates, area="area", variance="variance")
    seconds.append(time.perf_counter() - start)
result.to_polars("predictions").rename({"pred": "estimate"}).write_csv(sys.argv[2])
# The first call compiles.
print(statistics.median(seconds[1:]))
