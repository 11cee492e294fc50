"""The protocol: typed bursts, the stages of a frame, their sequence, and the profiles."""
