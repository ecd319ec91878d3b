#!/usr/bin/env bash
# The runs behind the default-protocol tables of docs/results.md. Stop and restart it at will.
set -uo pipefail
out="${1:-runs}"
lab() { ${BAX:-bax} bench run --suite lab --every 12 --out "$out/lab" "$@"; }
auto() { ${BAX:-bax} bench run --method auto --out "$out/default" "$@"; }
problems() { printf -- '--problem %s ' "$@"; }

top=$(problems p3ht hplc oer perovskites buchwald-a concrete crossed-barrel barrel-means agnp \
    thin-film pce10 buchwald-b suzuki)
regions=$(problems oer-region buchwald-region volcano pce10-region suzuki-region crystals)

lab --seeds 3
lab --seeds 8 --method auto
lab --seeds 8 --method forest_ucb $top
lab --seeds 8 --method forest_straddle $regions
lab --seeds 2 --method subsequence --method switch
lab --seeds 1 --method posterior_sampling --method mean --method uncertainty

own() { ${BAX:-bax} bench run --suite algorithms --every 1000 --out "$out/algorithms" "$@"; }
own
own --method subsequence $(problems root ode nelder-mead a-star)

auto --seeds 10 --problem grid10 --problem topk --budget 50
auto --seeds 10 --problem grid20 --budget 40 --every 10
auto --seeds 10 --problem california --every 10
rivals="--method log_nei --method max_value_entropy --method random"
auto --seeds 5 --problem hartmann6 --every 20 $rivals
auto --seeds 3 --problem ackley10 --every 50 $rivals

screening() { ${BAX:-bax} bench run --suite screening --every 10000 --out "$out/screening" "$@"; }
campaigns() { ${BAX:-bax} bench run --suite campaigns --seeds 10 --out "$out/campaigns" "$@"; }

screening --seeds 10 --problem enamine10k
screening --seeds 3 --problem enamine50k
screening --seeds 20 --problem gb1
screening --seeds 8 $(problems buchwald-a-smiles buchwald-b-smiles suzuki-smiles)

campaigns --every 50 --problem four-branch
campaigns --every 600 $(problems source-alone source-informative source-useless)
campaigns --every 9 --problem emittance
campaigns --every 18 --problem emittance-scans --method gp_ucb
campaigns --problem curvature
campaigns --every 800 $(problems arylation-costs buchwald-transfer)
