"""Many runs, each in a process that may crash, gathered into one table."""
