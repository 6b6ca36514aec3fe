"""Synthetic scenes, their fields and noise, and scoring against their truth."""
