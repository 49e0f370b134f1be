"""Every table of docs/benchmarks.md, in its order. It takes about an hour.

    python benchmarks [--ams PYTHON]

PYTHON is the interpreter of another environment that has `ltbams` installed.
"""

import subprocess
import sys
from pathlib import Path

COMMANDS = [
    ["clearing.py", *sys.argv[1:]],
    ["bids.py"],
    ["series.py"],
    ["pglib_sweep.py"],
    ["ties.py"],
    ["ties.py", "--time"],
    *(["planning.py", part] for part in ("scigrid", "models", "rolling")),
    *(["production_cost.py", part] for part in ("plexos", "pypsa", "year", "workers")),
    ["security.py"],
    ["zonal.py"],
    ["private.py"],
    ["hurdle.py"],
    ["projects.py"],
    ["recovery.py", "case2383wp_k"],
    ["allocation.py"],
    ["reliability.py"],
    ["ac_coordination.py"],
    ["startup.py"],
]

failed = []
for script, *arguments in COMMANDS:
    print(f"\n## {' '.join([script, *arguments])}\n", flush=True)
    if subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments]).returncode:
        failed.append(script)
sys.exit(f"These failed, or missed a target: {', '.join(failed)}" if failed else 0)
