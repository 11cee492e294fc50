"""Simulation with no GNU Radio: Monte Carlo, baselines, eavesdroppers and the audit."""
