"""Find sources of sound from partial measurements."""
