"""The `gr_dce` command: one file a subcommand."""
