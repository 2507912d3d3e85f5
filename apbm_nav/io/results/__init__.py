"""The files of a trajectory."""
