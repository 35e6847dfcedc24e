"""Runs a command, and prints its seconds, peak megabytes and exit status as a last line of JSON.

    python -m benchmarks.measure TIMEOUT COMMAND...

A child's peak memory starts at its parent's, so the parent has to be this small process.
"""

import json
import resource
import subprocess
import sys
import threading
import time


def main(timeout: str, *command: str) -> None:
    start = time.perf_counter()
    child = subprocess.Popen(command)
    timer = threading.Timer(float(timeout), child.kill)  # `wait` with a timeout would poll
    timer.start()
    status = child.wait()
    seconds = time.perf_counter() - start
    timer.cancel()
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"\n{json.dumps([seconds, megabytes, status])}")


if __name__ == "__main__":
    main(*sys.argv[1:])
