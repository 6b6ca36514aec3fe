"""Samplers and diagnostics. They see a log-density and know no acoustics."""
