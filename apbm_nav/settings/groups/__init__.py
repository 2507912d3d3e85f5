"""Each module here lists its `SETTINGS`. Its docstring heads them in docs/settings.md."""
