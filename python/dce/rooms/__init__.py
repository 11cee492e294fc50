"""Channel models and channel files: the rooms that the air emulates and the planner assumes."""
