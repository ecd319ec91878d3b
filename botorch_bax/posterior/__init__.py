"""Function samples and noiseless conditioning: the only place that opens up a GP.

A posterior is a weighted mixture of Gaussian members. Nothing above this package asks which
kind of model it came from.

Words:

- *Block*: the outputs of one BoTorch model. The blocks of a model list are independent.
- *Member*: one Gaussian of a block's mixture, with its map to the user's units. An exact GP is
  one member; an ensemble, a fully Bayesian GP and the default model are several.
- *GP*: the part of a member that covers one output, or several that are correlated.
- *Pair*: a point and one of those correlated outputs, as the point's row with the output's index
  appended. A GP of several outputs is an ordinary GP on pairs. With one output, a pair is a point.
- *Latent* units: those in which a GP is Gaussian, after the model's outcome transform.
- *Sites*: pairs made ready for covariances, so that the solve with the data is done once.
- *Watching* some targets: computing the covariance of many candidates with those same sites.
- *Share*: a member, with the function samples that come from it and its weight in a score.
- *Gate*: a classifier beside a block, of where `f` fails or returns a penalty.
- *Path*: the points of one sample that are conditioned on, without noise.
- *Explained* covariance: what conditioning on a path takes from the candidates' covariance.
- *Shift*: how far it moves their mean. Only this depends on the values on the path.
- *Pivots*: the points of a path that the others do not determine. Factors hold only these.

Shapes:

- `d` inputs and `m` outputs, in the user's units; `e` columns after the input transform.
- `t` observations, `n` points, and `b` batches of `q` candidates.
- `S` samples, whose paths fall into `G` groups of equal points, out of `U` points in all.
"""
