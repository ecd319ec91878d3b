"""BoTorch acquisition functions that score what a measurement says about an algorithm."""
