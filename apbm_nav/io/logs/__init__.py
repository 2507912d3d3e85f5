"""Recorded logs: CSV folders and ROS bags in, CSV folders out. docs/logs.md is the manual."""

from apbm_nav.io.logs.log import Log
from apbm_nav.io.logs.opening import open_log
from apbm_nav.io.logs.outages import read_outages, withhold
from apbm_nav.io.logs.writing import write_log

__all__ = ["Log", "open_log", "read_outages", "withhold", "write_log"]
