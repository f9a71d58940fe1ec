"""Direct estimates from survey records, from counts, and from ready estimates."""

from taksir.survey.counts import from_counts
from taksir.survey.ready import from_estimates
from taksir.survey.records import direct

__all__ = ["direct", "from_counts", "from_estimates"]
