"""Reciprocity calibration."""
