"""Augmented physics-based models (APBM): filters that learn what their physics leaves out."""
