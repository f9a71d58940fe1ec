"""The store: published versions, and beside them the private inputs, cache and locks."""
