"""The benchmark's problems and their data."""
