#!/usr/bin/env bash
# The runs behind the default-protocol tables of docs/results.md. Stop and restart it at will.
set -uo pipefail
out="${1:-runs}"
lab() { ${BAX:-bax} bench run --suite lab --every 12 --out "$out/lab" "$@"; }
auto() { ${BAX:-bax} bench run --method auto --out "$out/default" "$@"; }
problems() { printf -- '--problem %s ' "$@"; }

lab --seeds 3
lab --seeds 4 --method auto

# Each GP loop again, on twice the budget.
${PYTHON:-python} - "$out/longer" <<'END'
import sys
from botorch_bax.benchmark import get_problem, run_benchmark
from botorch_bax.benchmark.problems.lab import LAB

for name, entry in LAB.items():
    budget = entry.budget or get_problem(name).budget
    for loop in entry.plain_loops[:1]:
        options = {"suite": "lab", "seeds": 1, "budget": 2 * budget, "every": budget // 4}
        run_benchmark(sys.argv[1], [name], [loop], **options)
END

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

screening --seeds 4 --problem enamine10k
screening --seeds 2 --problem enamine50k
screening --seeds 6 --problem gb1
screening --seeds 8 $(problems buchwald-a-smiles buchwald-b-smiles suzuki-smiles)

campaigns --every 50 --problem four-branch
campaigns --every 600 $(problems source-alone source-informative source-useless)
campaigns --every 9 --problem emittance
campaigns --every 18 --problem emittance-scans --method gp_ucb
campaigns --problem curvature
campaigns --every 800 $(problems arylation-costs buchwald-transfer)

spaces() { ${BAX:-bax} bench run --suite spaces --out "$out/spaces" "$@"; }
spaces --seeds 4 --every 96 $(problems quinazolines quinazolines-qed quinazolines-balaban)
spaces --seeds 6 --every 96 --problem gb1-space
spaces --seeds 8 --every 24 --problem suzuki-space
fronts=$(problems branin-currin-front zdt-front vehicle-front peaks-front)
spaces --seeds 8 --every 20 $fronts --method auto
spaces --seeds 3 --every 20 $fronts --method ax_default

# The optima, on seeds that had no part in the design.
${PYTHON:-python} - "$out/spaces" <<'END'
import sys
from botorch_bax.benchmark import run_benchmark

for name, count in {"hartmann6": 6, "levy5": 12, "rosenbrock4": 6, "ackley10": 4}.items():
    seeds = range(20, 20 + count)
    run_benchmark(sys.argv[1], [f"{name}-space"], suite="spaces", seeds=seeds, every=20)
END

${PYTHON:-python} - "$out/programs" <<'END'
import sys
from botorch_bax.benchmark import run_benchmark

run_benchmark(sys.argv[1], suite="programs", seeds=range(20, 24), q=2, every=1000)
END
