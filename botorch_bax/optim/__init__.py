"""Maximising any score over a pool or a box, one point or a batch at a time."""
