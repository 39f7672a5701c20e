"""Does the answer depend on the start? Default fits from 1 and 12 states, over five seeds.

python -m benchmarks.starts [CASE ...]
"""

import sys
from itertools import combinations, product

import numpy as np

import repulsive_hmm_kit as rhk

from .cases import CASES


def compare(name: str) -> None:
    """Print each run of one case, then the largest disagreement between any two."""
    data, emission, prior = CASES[name]()
    shares, heights, passed = [], [], 0
    for seed, start_states in product(range(1, 6), (1, 12)):
        posterior = rhk.start(data, emission, prior, seed=seed, start_states=start_states).wait()
        penalty = getattr(rhk.prior_of(posterior), "log_penalty", 0) * posterior["close_pairs"]
        heights.append(float((posterior["log_likelihood"] + penalty).mean()))
        shares.append(rhk.p_states(posterior).to_series())
        passed += (ok := rhk.diagnose(posterior).ok)
        likely = shares[-1][shares[-1] > 0.005].round(2).to_dict()
        print(f"  seed {seed} from {start_states:2}: {likely} {heights[-1]:.1f} {ok}", flush=True)
    distance = max(np.abs(first - second).sum() / 2 for first, second in combinations(shares, 2))
    print(
        f"{name}: total variation at most {distance:.3f}; mean log-likelihood plus penalty "
        f"{min(heights):.1f} to {max(heights):.1f}; {passed} of {len(shares)} pass diagnose",
        flush=True,
    )


if __name__ == "__main__":
    for case in sys.argv[1:] or [name for name in CASES if name not in ("muskox", "geyser")]:
        compare(case)
