"""RINEX files into a table of satellites, through RTKLIB. docs/land_vehicles.md is the manual.

Importing the modules here needs the `rinex` extra.
"""
