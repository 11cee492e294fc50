"""The flat link and the OFDM link in one thread, with no flowgraph."""
