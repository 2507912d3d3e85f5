"""Imbiriba et al.: augmented physics-based machine learning for navigation and tracking."""
