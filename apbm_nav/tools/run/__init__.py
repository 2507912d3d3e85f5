"""A log through the estimator, and what is said of the run."""
