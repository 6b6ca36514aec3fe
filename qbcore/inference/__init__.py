"""From a measurement to a posterior over sources."""
