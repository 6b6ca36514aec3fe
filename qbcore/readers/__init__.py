"""File formats. Importing this package loads no numerical library."""
