"""Stage 1: gross faults of the channels are found and mended. See docs/method/channels.md."""
