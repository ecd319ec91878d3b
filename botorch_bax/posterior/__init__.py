"""Function samples and noiseless conditioning: the only place that opens up a GP.

Notation and shapes, used throughout:

- `d` inputs and `m` outputs, in the user's units. Each output has a GP of its own.
- A GP works in *latent* units: after the model's input and outcome transforms.
- `t` observations, `n` points, and `b` batches of `q` candidates.
- `S` samples, whose paths fall into `G` groups of equal points, out of `U` points in all.
"""
