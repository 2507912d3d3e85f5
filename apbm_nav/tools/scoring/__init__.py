"""A trajectory against a reference."""
