"""`apbm-nav check` as a function: what a log holds, what is wrong with it, and what mends that.

`diagnosis` finds faults without the filter, `trials` runs the log with and without each remedy,
and `examination` puts the two together.
"""

from apbm_nav.tools.check.examination import Checkup, check_log

__all__ = ["Checkup", "check_log"]
