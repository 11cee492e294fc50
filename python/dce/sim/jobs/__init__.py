"""Cutting a simulation into blocks of trials, running them, and adding them up."""
