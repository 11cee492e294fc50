"""The subcommands of `gr_dce`, one in each file."""
