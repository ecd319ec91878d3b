#!/usr/bin/env bash
# The runs behind the default-protocol tables of docs/results.md. Stop and restart it at will.
set -uo pipefail
out="${1:-runs/default}"
run() { # run SEEDS "METHODS" OPTIONS...
    local seeds="$1" methods=()
    for method in $2; do methods+=(--method "$method"); done
    shift 2
    ${BAX:-bax} bench run --out "$out" --seeds "$seeds" "${methods[@]}" "$@"
}
grid10=(--problem grid10 --budget 50)
topk=(--problem topk --budget 60)
grid20=(--problem grid20 --budget 40 --every 10)
maps=(--problem california --problem volcano --every 10)
tables=(--problem concrete --problem crossed-barrel --problem arylation --every 20)
cheap="mean switch uncertainty random"

run 10 auto "${grid10[@]}"
run 10 auto "${topk[@]}"
run 10 auto "${grid20[@]}"
run 10 "auto posterior_sampling" "${maps[@]}"
run 10 "auto posterior_sampling random" "${tables[@]}"
run 5 "auto random" --problem hartmann6 --problem ackley10 --every 20
run 5 "subsequence mean switch uncertainty" "${tables[@]}"
run 5 "subsequence posterior_sampling $cheap" "${grid10[@]}"
run 5 "subsequence exe_path output output_mixture posterior_sampling $cheap" "${topk[@]}"
run 5 "subsequence posterior_sampling $cheap" "${grid20[@]}"
run 5 "mean uncertainty random" "${maps[@]}"
