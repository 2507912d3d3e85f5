"""Logs in, results out, and the simulator."""
