"""The mathematics of the data phase: constellations, space-time codes and beams."""
