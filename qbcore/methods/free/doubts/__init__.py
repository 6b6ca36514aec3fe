"""Stage 6: the warnings, each with its likely cause."""
