"""The default model, one suggestion step, and the loop around them."""
