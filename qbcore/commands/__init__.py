"""What the subcommands of `qbcore` do."""
