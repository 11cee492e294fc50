"""Figures from estimates and symbols."""
