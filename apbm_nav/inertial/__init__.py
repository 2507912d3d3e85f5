"""Mechanization: from IMU samples to position, velocity and attitude."""
