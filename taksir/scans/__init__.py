"""Cluster detection: circular windows, ranked by a likelihood ratio.

A window enters every likelihood through one row of sums: its size, then the sum of each term.
`windows` lists the circles, `search` ranks them and `replicates` tests the ranks; what they need
from a method is the protocol in `likelihood`.
"""

from taksir.scans.clusters import Clusters
from taksir.scans.counts import scan_counts
from taksir.scans.values import scan_values

__all__ = ["Clusters", "scan_counts", "scan_values"]
