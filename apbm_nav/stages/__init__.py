"""A stage per node, and the wiring between them."""
