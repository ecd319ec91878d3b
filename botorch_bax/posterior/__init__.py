"""Function samples and noiseless conditioning: the only place that opens up a GP.

A posterior is a weighted mixture of Gaussian members. Nothing above this package asks which
kind of model it came from.

`reading` turns a BoTorch model into members, `sampling` draws functions from them, and
`conditioning` conditions them on paths. The classes that hold a posterior are:

- `FrozenModel`: a snapshot of a model. It has one independent `Block` for each model of a list.
- `Member`: one Gaussian of a block's mixture. An exact GP is one member; an ensemble, a fully
  Bayesian GP and the default model are several. A `Share` is a member with the samples it gives.
- `GP`: the part of a member that covers one output, or several that are correlated. It works on
  *pairs*: a point's row with the output's index appended. With one output, a pair is a point.

Shapes:

- `d` inputs and `m` outputs, in the user's units; `e` columns after the input transform.
- `t` observations, `n` points, and `b` batches of `q` candidates.
- `S` samples, whose paths fall into `G` groups of equal points, out of `U` points in all.
"""
