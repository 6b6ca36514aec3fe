"""The likelihood of sources in any set of cells, and its maximum. See docs/method/free.md."""
