"""The parties of a secret solve as processes, each with a file of its own, on loopback."""

import contextlib
import json
import socket
import subprocess
import sys

import jadcop
from tests.helpers.command import run_jadcop


def free_addresses(count):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{own.getsockname()[1]}" for own in held]


def part_of(problem, agent):
    """The agent's own tables and every public one, with the variables that it needs."""
    costs = [cost for cost in problem.costs if cost.owner in (agent, None)]
    own = jadcop.Problem(problem.objective, bound=problem.bound)
    for name, variable in problem.variables.items():
        if variable.agent == agent or any(name in cost.scope for cost in costs):
            own.add_variable(name, variable.values, variable.agent)
    for cost in costs:
        own.add_cost(cost.scope, cost.table, cost.owner)
    return own


class Parties(contextlib.AbstractContextManager):
    """The last three are the servers: helpers, if the problem has too few agents."""

    def __init__(self, folder, problem, *announcing):
        self.folder, self.agents, self.running = folder, problem.agents, {}
        self.names = [*self.agents, *(f"helper{n}" for n in range(3 - len(self.agents)))]
        self.addresses = dict(zip(self.names[-3:], free_addresses(3), strict=True))
        for name in self.agents:
            jadcop.save(part_of(problem, name), folder / f"{name}.json")
        for name in self.names:
            status, _, err = self.announce(name, *(announcing or ("--max-cost", 100)))
            assert status == 0, err

    def announce(self, name, *flags, stem=None):
        address = ("--address", self.addresses[name]) if name in self.addresses else ()
        out = ("--out", self.folder / (stem or name))
        return run_jadcop("announce", *self.file(name), "--agent", name, *address, *out, *flags)

    def file(self, name):
        return [self.folder / f"{name}.json"] * (name in self.agents)

    def arguments(self, name, *flags, **stems):
        """`stems` names other cards for some parties, and so another key for this one."""
        cards = [self.folder / f"{stems.get(own, own)}.card" for own in self.names]
        key = self.folder / f"{stems.get(name, name)}.key"
        return ["agent", *map(str, [*self.file(name), *cards, "--key", key, "--json", *flags])]

    def start(self, name, *flags, program=("-m", "jadcop"), **stems):
        self.running[name] = subprocess.Popen(
            [sys.executable, *program, *self.arguments(name, *flags, **stems)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        return self.running[name]

    def said(self, name, words):
        """Wait for a line with these words."""
        assert any(words in line for line in self.running[name].stderr)

    def ended(self, name):
        """The exit status, what was printed, and standard error."""
        out, err = self.running[name].communicate(timeout=60)
        assert "Traceback" not in err, err
        return self.running[name].returncode, json.loads(out) if out else None, err

    def assignment(self):
        whole = {}
        for name in self.names:
            status, printed, err = self.ended(name)
            assert status == 0, err
            whole |= printed["assignment"] or {}
        return whole

    def __exit__(self, *_):
        for process in self.running.values():
            process.kill()
            process.communicate()


class SavedParties(Parties):
    """Those whose cards and keys are in the folder already. `files` has each one's problem."""

    def __init__(self, folder, files):
        self.folder, self.names, self.files, self.running = folder, list(files), files, {}
        cards = [json.loads((folder / f"{name}.card").read_text()) for name in files]
        servers = [card["agent"] for card in cards if card["address"]]
        self.addresses = dict(zip(servers, free_addresses(3), strict=True))

    def start(self, name, *flags):
        """On free ports, whatever the cards say."""
        listen = ["--listen", self.addresses[name]] if name in self.addresses else []
        via = [f"--via={server}={address}" for server, address in self.addresses.items()]
        return super().start(name, *listen, *via, *flags)

    def file(self, name):
        return [self.folder / self.files[name]] if self.files[name] else []
