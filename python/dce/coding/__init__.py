"""From a user's bytes to symbols, and back."""
