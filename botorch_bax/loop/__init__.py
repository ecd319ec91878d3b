"""One suggestion step, the methods that make it, and the loop around them."""
