"""Building and fitting the default model, from observations to a BoTorch model."""
