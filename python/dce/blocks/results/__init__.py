"""Scoring, recording and showing a run."""
