"""The program that runs one task of a benchmark: ``python -m THIS TASK ARGUMENTS``."""

import json
import sys

from tvtool._bench.tasks import TASKS

if __name__ == "__main__":
    result = TASKS[sys.argv[1]](*json.loads(sys.argv[2]))
    print("result", json.dumps(result))
