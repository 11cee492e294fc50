"""What a band holds while nothing of ours is sent."""
