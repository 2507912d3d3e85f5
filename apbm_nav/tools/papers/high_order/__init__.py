"""Tang et al.: augmented physics-based models for high-order Markov filtering."""
