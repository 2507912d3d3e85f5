"""Chooses how often the filter steps. docs/step_size.md is the manual.

After Or and Klein, "Adaptive Step Size Learning with Applications to Velocity Aided Inertial
Navigation System".
"""
