"""Scoring a run, or its recording, against the truth that no role sees."""
