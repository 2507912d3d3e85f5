"""Finds what is wrong with a robot's inputs. The stages and `apbm-nav check` share all of it."""
