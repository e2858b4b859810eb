"""The `jadcop` command, with a last line on standard error that says where its time went.

Every 10 ms a thread looks at the others. A moment counts as XLA's if any of them is in a compiled
program, or else as compiling if any is in JAX at all.
"""

from __future__ import annotations

import json
import sys
import threading
import time
from collections import Counter

from benchmarks._tables import peak_megabytes
from jadcop._cli import main

# The innermost Python functions of a thread that waits for a compiled program.
_RUNNING = ("call", "try_to_block", "block_until_ready", "run_kernel", "__call__")


def sample(spent: Counter[str]) -> None:
    last = time.perf_counter()
    while True:
        time.sleep(0.01)
        codes = [frame.f_code for frame in sys._current_frames().values()]
        in_jax = [
            own
            for own in codes
            if any(w in own.co_filename for w in ("jax", "jitted", "compiled.py"))
        ]
        kind = (
            "xla"
            if any(own.co_name in _RUNNING for own in in_jax)
            else "compiling"
            if in_jax
            else "host"
        )
        spent[kind] += (now := time.perf_counter()) - last  # type: ignore[assignment]
        last = now


if __name__ == "__main__":
    seconds: Counter[str] = Counter()
    threading.Thread(target=sample, args=(seconds,), daemon=True).start()
    try:
        main()
    finally:
        print(json.dumps({**seconds, "megabytes": peak_megabytes()}), file=sys.stderr)
