"""Stage 2: the data as frames, lines and spectra, which are each a set of time-frequency cells."""
