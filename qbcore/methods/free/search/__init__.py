"""Stage 3: sources are proposed, fitted and judged, one at a time."""
