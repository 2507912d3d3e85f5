"""WGS 84, gravity, rotations and local frames."""
