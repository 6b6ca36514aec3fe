"""Settings and their validation. Imports no numerical library."""
