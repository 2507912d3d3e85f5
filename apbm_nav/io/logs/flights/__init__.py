"""The logs of autopilots: PX4's ULog and ArduPilot's DataFlash. docs/autopilots.md is the manual.

Importing `px4` or `ardupilot` needs the `autopilot` extra.
"""
