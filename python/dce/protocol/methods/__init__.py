"""The parts of the protocol that users can replace: the estimator, the AN and the allocation."""
