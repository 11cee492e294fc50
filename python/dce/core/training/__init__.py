"""The mathematics of training: pilots, estimators, null spaces and smoothing."""
