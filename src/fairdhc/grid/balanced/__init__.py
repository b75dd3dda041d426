"""The balanced model: a radial feeder in the terms of the DistFlow equations."""
