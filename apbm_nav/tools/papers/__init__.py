"""A folder per paper: its experiments as published, and its training. No node imports this."""
