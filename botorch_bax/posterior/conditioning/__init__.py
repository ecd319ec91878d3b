"""Conditioning a GP on the exact values along sampled execution paths."""
