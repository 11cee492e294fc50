"""The Tx, LR and UR flowgraphs, the emulated air, and the processes that run them."""
