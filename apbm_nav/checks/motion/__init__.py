"""Holds the sensors against each other while the vehicle moves: clocks, axes, signs and scales.

No filter is involved, so this still works when the settings are wrong. `watch` cuts the inputs
into windows, `signals` and `inertial` put them on one grid, `fit` compares two of them for every
clock offset and every order of axes, and `verdicts` says what follows.
"""
