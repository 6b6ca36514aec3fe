"""Stage 4: the powers of all the sources, fitted together. See docs/method/levels.md."""
