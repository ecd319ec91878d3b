"""Reading a BoTorch model into a mixture of Gaussian members."""
