"""The accuracies of docs/regression.md: python docs/experiments/regression.py DATA"""

import json
import os
import subprocess
import sys
from pathlib import Path


def main(data: Path) -> None:
    command = [sys.executable, "-m", "tvtool", "fit", str(data / "microarray" / "golub.csv")]
    command += ["--target", "label", "--cv", "5", "--json", "-o", os.devnull]
    print("| Loss | p | Held-out accuracy | Genes used |\n|---|---|---|---|")
    for p in ("1", "2"):
        for loss in ("squared", "logistic"):
            model = ["--loss", loss, "-p", p]
            report = json.loads(subprocess.check_output([*command, *model]))
            print(f"| {loss} | {p} | {report['accuracy']:.1%} | {report['nonzero']} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
