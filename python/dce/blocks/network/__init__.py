"""Bursts and results between processes, over ZeroMQ."""
