"""Function samples and noiseless conditioning: the only place that opens up a GP.

Notation and shapes, used throughout:

- `d` inputs and `m` outputs, in the user's units. Each output has a GP of its own.
- A GP works in *latent* units: after the model's input and outcome transforms.
- `t` observations, `n` points, and `b` batches of `q` candidates.
- `S` samples, whose paths fall into `G` groups of equal points, out of `U` points in all.
"""

import numpy as _np

# glibc hands freed memory back to the system until it has once seen a big block freed. Until
# then every temporary of a chunk costs fresh page faults, which take longer than the arithmetic.
# This block is never touched, so it uses no memory.
_np.empty(31 * 2**20, dtype=_np.uint8)
