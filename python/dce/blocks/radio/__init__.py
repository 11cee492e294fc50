"""Bursts to timed samples and back, and the control of a USRP."""
