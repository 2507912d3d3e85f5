"""A stage per node."""
