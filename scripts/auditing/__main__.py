"""Print the audit's table. The exit status is 1 if any stated guarantee is contradicted."""

import argparse
import math
import sys

from auditing.attack import RISK
from auditing.cases import ALPHAS, CASES


def main(argv: list[str] | None = None) -> int:
    """Audit every case at every α."""
    parser = argparse.ArgumentParser(prog="scripts/audit", description=__doc__)
    parser.add_argument("--trials", type=int, default=1_000_000, help="encodings of each input")
    parser.add_argument("--seeds", type=int, default=8, help="shared seeds to choose among")
    options = parser.parse_args(argv)
    if options.trials < 100 or options.seeds < 1:
        parser.error("--trials must be at least 100, and --seeds at least 1")
    print(f"Message epsilon: measured lower bound (wrong with chance {RISK:g}) / stated\n")
    print("| mechanism |", " | ".join(f"α = {alpha:g}" for alpha in ALPHAS), "|")
    print("|---" * (1 + len(ALPHAS)) + "|")
    contradicted = False
    for name, case in CASES.items():
        results = [case.run(alpha, options.trials, options.seeds) for alpha in ALPHAS]
        contradicted |= any(measured > stated for measured, stated in results)
        cells = (
            f"{low:.2f} / {'none' if top == math.inf else f'{top:.2f}'}" for low, top in results
        )
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    return int(contradicted)


if __name__ == "__main__":
    sys.exit(main())
