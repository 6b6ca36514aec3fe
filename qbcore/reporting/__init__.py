"""Tables, terminal text and HTML reports."""
