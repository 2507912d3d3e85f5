"""Parallel cascade identification (Korenberg 1991), and what the `pci` node learns with it."""
