"""What may be queried, what has been measured, and inputs as the default model sees them."""
