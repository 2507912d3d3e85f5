"""Checks of the IMU by itself: its stamps, its units, its range and which way is up."""
