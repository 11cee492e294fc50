"""The emulated airs, and what joins a node to the one that carries samples."""
