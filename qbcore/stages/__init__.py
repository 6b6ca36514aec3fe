"""The steps that rules, the command line and the Python API share."""
