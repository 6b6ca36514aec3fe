"""Green's functions and source kinds. Time factor exp(-iwt)."""
