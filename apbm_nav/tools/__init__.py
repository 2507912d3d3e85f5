"""What the commands do: run, check, import, report and batch, and the papers' experiments."""
