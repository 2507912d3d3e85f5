"""Learning the noise of a filter, Q and R, from its innovations."""
