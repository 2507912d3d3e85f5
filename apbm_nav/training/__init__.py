"""Rebuilds the shipped models: a module or package for each. Needs the extra [train]."""
