"""The `bwcone` command. Each module adds one subcommand, and imports its work only when run."""
