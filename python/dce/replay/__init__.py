"""Receiving and scoring a recording again."""
