"""The simulator. `apbm_nav.sim` has its public names."""
