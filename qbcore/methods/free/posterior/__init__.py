"""Stage 5: MCMC draws of each source, from a normal likelihood of its path lengths."""
