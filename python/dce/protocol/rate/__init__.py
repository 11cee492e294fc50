"""What a secret frame may carry: what Tx sees of its room, what it assumes, and the rate."""
