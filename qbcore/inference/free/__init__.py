"""Free spectra: the model of docs/method.md, its search, and its sampler."""
