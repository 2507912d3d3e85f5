"""The error-state Kalman filter, its aids, and how it starts and rewinds."""
