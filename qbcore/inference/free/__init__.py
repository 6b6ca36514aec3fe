"""Free spectra: random complex strengths, with an allowance for model error."""
