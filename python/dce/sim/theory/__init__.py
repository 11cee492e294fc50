"""What a simulation is compared with: bounds and other schemes."""
