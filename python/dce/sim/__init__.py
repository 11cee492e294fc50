"""Simulation with no GNU Radio: channels, Monte Carlo, baselines, eavesdroppers, figures."""
