"""Columns of text: molecules and sequences as numbers, and the distances between them."""
