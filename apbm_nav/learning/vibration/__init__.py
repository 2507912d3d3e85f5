"""Speed from the way that the wheels shake the IMU."""
