"""One schema for every setting, shared by the command line, the nodes and the docs."""

from apbm_nav.settings.catalog import SCHEMA
from apbm_nav.settings.files import VEHICLES, load_settings, share_folder
from apbm_nav.settings.schema import Setting
from apbm_nav.settings.values import Settings

__all__ = ["SCHEMA", "VEHICLES", "Setting", "Settings", "load_settings", "share_folder"]
