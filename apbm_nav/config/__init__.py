"""What every other package builds on: settings, the tables that stages exchange, and findings."""

from apbm_nav.config.findings import Finding, Findings, InputError, Level, Status
from apbm_nav.config.records import Array, Message, Stream, Tells
from apbm_nav.config.schema import Setting
from apbm_nav.config.values import Section, Settings

__all__ = [
    "Array", "Finding", "Findings", "InputError", "Level", "Message", "Section", "Setting",
    "Settings", "Status", "Stream", "Tells",
]  # fmt: skip
