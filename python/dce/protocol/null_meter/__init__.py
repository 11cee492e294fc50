"""LR's own measurement of the residual AN, which is the AN that reaches it."""
