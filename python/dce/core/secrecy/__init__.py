"""The mathematics of the `secret` profile: what UR may learn, what LR needs, and the best rate."""
