"""The scenarios of the `apbm` and `high-order` papers, and what their experiments share."""
