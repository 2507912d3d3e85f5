"""Iqbal et al.: parallel cascade identification for RISS and GNSS."""
