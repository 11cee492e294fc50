"""The steps of a frame, one block each. The roles are wired from these."""
