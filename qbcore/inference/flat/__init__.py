"""Flat spectra: real strengths, the same at every wavenumber, in white noise."""
