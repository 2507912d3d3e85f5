"""The `apbm-nav` command: a module per subcommand."""
