"""toulbar2's optimum for each file named, a line each. Each is solved in a process of its own."""

import multiprocessing
import sys

import pytoulbar2


def solve(path):
    network = pytoulbar2.CFN()
    try:
        network.Read(path)
        answer = network.Solve()
    except network.Contradiction:
        answer = None
    print("\noptimum", path, answer and answer[1], flush=True)


if __name__ == "__main__":
    for file in sys.argv[1:]:
        child = multiprocessing.get_context("fork").Process(target=solve, args=(file,))
        child.start()
        child.join()
