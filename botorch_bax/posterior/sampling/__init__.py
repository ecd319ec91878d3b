"""Drawing functions from a posterior, and running algorithms on them."""
