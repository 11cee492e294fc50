"""The optimisation behind a plan: the least NMSE at LR within the energy budgets."""
