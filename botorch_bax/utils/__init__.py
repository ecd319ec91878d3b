"""Checks, labels, randomness, progress and files. Nothing here knows of GPs or algorithms."""
