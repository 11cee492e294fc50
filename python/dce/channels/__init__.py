"""The world between the nodes: fading models, RF front ends and the two emulated airs."""
