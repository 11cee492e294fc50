"""Tx, the receivers, the air and the monitor, each as one hierarchical block."""
