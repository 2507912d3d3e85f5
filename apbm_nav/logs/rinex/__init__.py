"""RINEX files into a table of satellites, through RTKLIB. docs/rinex.md is the manual.

Importing the modules here needs the `rinex` extra.
"""
