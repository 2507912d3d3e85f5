"""Or and Klein: adaptive step size learning for velocity-aided inertial navigation."""
