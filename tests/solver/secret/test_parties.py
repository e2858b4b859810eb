"""`jadcop announce` and `jadcop agent`, as processes on loopback."""

import asyncio
import json
import shutil
import signal
import socket
import ssl
import struct
from pathlib import Path

import pytest

import jadcop
from jadcop._secret.cards import read_card
from jadcop._secret.faults import Cause, Fault, differences
from jadcop._secret.keys import make_key, tls_context
from jadcop._secret.links import Link
from tests.helpers.command import run_jadcop
from tests.helpers.oracle import brute_force
from tests.helpers.parties import Parties, free_addresses

EXAMPLES = Path(__file__).parents[3] / "examples"
slow = pytest.mark.slow


def generated(agents=4, density=0.7, domain=3):
    return jadcop.generators.random_adcop(agents, density=density, domain=domain)


@slow
def test_eight_agents_reach_the_optimum_and_each_learns_its_own_value(tmp_path):
    problem = generated(8, 0.5)
    with Parties(tmp_path, problem) as parties:
        for name in parties.names:
            parties.start(name)
        assert problem.cost(parties.assignment()) == brute_force(problem)
        for name, variable in problem.variables.items():
            assert list(parties.ended(variable.agent)[1]["assignment"]) == [name]


@slow
def test_two_agents_and_a_helper_ignore_strangers(tmp_path):
    problem = jadcop.Problem("max")
    for name, agent in zip("xyz", "aab", strict=True):
        problem.add_variable(name, ["é", 2.5, (1, "b")], agent)
    problem.add_cost(("x", "z"), [[1.5, 0, 2], [0, -3, 0], [7.25, 0, 0]], "b")
    problem.add_cost(("z", "y"), lambda z, y: -float("inf") if z == y else 0.5 * (y == 2.5))
    with Parties(tmp_path, problem, "--max-cost", 10, "--decimals", 2) as parties:
        parties.start("helper0")
        parties.said("helper0", "waiting for a, b")
        host, port = parties.addresses["helper0"].split(":")
        make_key(tmp_path / "other.key")
        context = tls_context(tmp_path / "other.key", [], is_server=False)
        context.verify_mode = ssl.CERT_NONE
        with (
            socket.create_connection((host, port)),
            socket.create_connection((host, port)) as talker,
            context.wrap_socket(socket.create_connection((host, port))) as unknown,
        ):
            talker.sendall(b"GET / HTTP/1.1\r\n\r\n")
            parties.said("helper0", "dropped a connection")
            assert unknown.version() == "TLSv1.3"
            parties.start("b")
            parties.start("a")
            assert parties.assignment() == {"x": [1, "b"], "y": 2.5, "z": "é"}
        assert parties.ended("helper0")[1]["status"] == "done"


@slow
def test_the_manuals_meeting(tmp_path):
    files = {name: EXAMPLES / f"secret/{name}.yaml" for name in ("clinic", "insurer", "lab")}
    whole = jadcop.Problem()
    for part in map(jadcop.load, files.values()):
        for own in (own for name, own in part.variables.items() if name not in whole.variables):
            whole.add_variable(own.name, own.values, own.agent)
        for cost in part.costs:
            whole.add_cost(cost.scope, cost.table, cost.owner)
    with Parties(tmp_path, whole) as parties:
        parties.file = lambda name: [files[name]]
        for name in files:
            assert parties.announce(name, "--max-cost", 100)[0] == 0
        for name in files:
            parties.start(name)
        assert parties.assignment() == {"start": 16, "place": "north", "hours": 2}
    assert brute_force(whole) == whole.cost({"start": 16, "place": "north", "hours": 2})


@slow
@pytest.mark.parametrize(
    "victim, stop, status, words",
    [
        ("a9", signal.SIGKILL, 2, "a9 has stopped"),
        ("a1", signal.SIGKILL, 2, "a1 has stopped"),
        ("a9", signal.SIGSTOP, 3, "a9 has fallen silent"),
    ],
)
def test_a_party_that_dies_or_falls_silent_ends_the_run(tmp_path, victim, stop, status, words):
    problem = jadcop.Problem()
    for at in range(9):
        problem.add_variable(f"x{at}", 8, ("a1", "a7", "a8", "a9")[at % 4])
        for other in range(at):
            problem.add_cost((f"x{at}", f"x{other}"), lambda x, y: x * y, "a1")
    with Parties(tmp_path, problem) as parties:
        for name in parties.names:
            parties.start(name, "--silence", 3)
        parties.said(victim, "solving")
        parties.running[victim].send_signal(stop)
        for name in set(parties.names) - {victim}:
            found, printed, err = parties.ended(name)
            assert (found, printed) == (status, None) and words in err, err


@slow
def test_those_who_wait_say_for_whom_and_give_up(tmp_path):
    with Parties(tmp_path, generated()) as parties:
        absent = parties.names[0]
        for name in parties.names[1:]:
            parties.start(name, "--wait", 3)
        for name in parties.names[1:]:
            status, _, err = parties.ended(name)
            assert status == 3 and "waiting for" in err and f"{absent} did not come" in err, err


@slow
def test_cards_that_disagree_end_the_run_before_it_starts(tmp_path):
    with Parties(tmp_path, generated()) as parties:
        odd = parties.names[0]
        shutil.copy(tmp_path / f"{odd}.key", tmp_path / "newer.key")
        parties.announce(odd, "--max-cost", 200, stem="newer")
        for name in parties.names:
            parties.start(name, **({odd: "newer"} if name == odd else {}))
        for name in parties.names:
            status, _, err = parties.ended(name)
            assert status == 2 and "the cards disagree" in err and "solving" not in err, err
            assert f"the card of {odd} is" in err.splitlines()[-1]
            for stem in (odd, "newer"):
                assert read_card(tmp_path / f"{stem}.card").fingerprint in err.splitlines()[-1]


@slow
@pytest.mark.parametrize(
    "impostor, words", [(0, "holds no card with that key"), (1, "lacks the key")]
)
def test_a_wrong_key_is_refused_at_either_end(tmp_path, impostor, words):
    with Parties(tmp_path, generated()) as parties:
        caller, server = pair = parties.names[:2]
        parties.announce(pair[impostor], "--max-cost", 100, stem="other")
        for name in pair:
            parties.start(name, "--wait", 30, **({name: "other"} if name == pair[impostor] else {}))
        status, _, err = parties.ended(caller)
        assert status == 2 and words in err and server in err.splitlines()[-1]
        assert parties.running[server].poll() is None


@slow
@pytest.mark.parametrize("victim, mishap", [(0, "os._exit(9)"), (-1, "time.sleep(60)")])
def test_nobody_succeeds_if_one_party_never_gets_its_answer(tmp_path, victim, mishap):
    program = (
        "import os, time, jadcop._cli, jadcop._secret.party as party; "
        f"party._opened = lambda *_: time.sleep(0.5) or {mishap}; jadcop._cli.main()"
    )
    with Parties(tmp_path, generated()) as parties:
        parties.start(name := parties.names[victim], program=("-c", program))
        others = [other for other in parties.names if other != name]
        for other in others:
            parties.start(other, "--silence", 3)
        for other in others:
            status, printed, err = parties.ended(other)
            assert status in (2, 3) and printed is None and f"error: {name} has" in err, err
            assert "not every party's is confirmed" in err


@slow
def test_a_server_that_still_waits_for_one_party_notices_that_the_others_died(tmp_path):
    with Parties(tmp_path, generated()) as parties:
        caller, *early, waiting = parties.names
        parties.start(caller, "--via", f"{waiting}={free_addresses(1)[0]}")
        for name in (*early, waiting):
            parties.start(name)
        # Once these two lack only each other, the other servers have said "go", which lies unread.
        parties.said(caller, f"waiting for {waiting}\n")
        parties.said(waiting, f"waiting for {caller}\n")
        for name in early:
            parties.running[name].kill()
        for name in (waiting, caller):
            status, _, err = parties.ended(name)
            assert status == 2 and "has stopped" in err, err


def test_an_error_names_each_address_that_could_not_be_dialled_and_why(tmp_path):
    parties = Parties(tmp_path, generated())
    caller, closed, mute, _ = parties.names
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        flags = "--wait", 1, "--via", f"{mute}={address}"
        status, _, err = run_jadcop(*parties.arguments(caller, *flags))
    assert status == 3
    assert f"cannot reach {closed} at {parties.addresses[closed]}: connection refused" in err
    assert f"cannot reach {mute} at {address}: it does not answer" in err


def test_a_card_that_one_side_lacks_is_named():
    found = differences("a", {"a": "1", "b": "2"}, "b", {"b": "2", "c": "3"})
    assert found == "b lacks the card of a; a lacks the card of c"


def test_each_card_has_one_fingerprint_however_it_was_saved(tmp_path):
    parties = Parties(tmp_path, generated())
    name, other = parties.names[:2]

    def shown():
        status, out, _ = run_jadcop(*parties.arguments(name, "--check"))
        assert status == 0
        return json.loads(out)["fingerprints"]

    before = shown()
    assert len(set(before.values())) == 4
    assert before[other] in parties.announce(other, "--max-cost", 100)[1]
    edited(tmp_path / f"{other}.card")
    assert shown() == before
    shutil.copy(tmp_path / f"{other}.card", older := tmp_path / "older.card")
    parties.announce(other, "--max-cost", 200)
    assert [agent for agent, now in shown().items() if now != before[agent]] == [other]
    status, _, err = run_jadcop(*parties.arguments(name), older)
    assert status == 2 and f"older.card ({before[other]})" in err


def test_listening_needs_an_address_and_a_card_that_offers_one(tmp_path):
    parties = Parties(tmp_path, generated())
    for at, address, words in ((0, "127.0.0.1:7001", "has no address"), (1, "7001", "HOST:PORT")):
        status, _, err = run_jadcop(*parties.arguments(parties.names[at], "--listen", address))
        assert status == 2 and "--listen" in err and words in err
    everywhere = parties.arguments(parties.names[1], "--listen", "0.0.0.0:7001", "--check")
    assert run_jadcop(*everywhere)[0] == 0


@pytest.mark.parametrize("owners", [("a", "b"), ("a", None), (None, None)])
def test_tables_that_may_count_once_are_pointed_out(tmp_path, owners):
    parties = Parties(tmp_path, generated(2, 1))
    for agent, owner in zip(parties.agents, owners, strict=True):
        problem = jadcop.Problem()
        for name, controller in zip("xy", parties.agents, strict=True):
            problem.add_variable(name, 2, controller)
        problem.add_cost(("x", "y"), [[1, 0], [0, 1]], owner and agent, name="wish")
        jadcop.save(problem, *parties.file(agent))
        err = parties.announce(agent, "--max-cost", 9)[2]
        assert ("no owner is given for 'wish'" in err) == (owner is None)
    for agent in parties.agents:
        status, _, err = run_jadcop(*parties.arguments(agent, "--check"))
        assert status == 0 and ("Equal ones count once" in err) == (not any(owners))


@pytest.mark.parametrize("header", [(0, 2**60), (0, 3), (9, 4), (3, 200), (2, 0), (4, 0)])
def test_a_frame_that_the_plan_does_not_have_is_a_fault(header):
    async def heard():
        link = Link("lab", reader := asyncio.StreamReader(), None, 100)
        listening = asyncio.create_task(link.listen())
        reader.feed_data(struct.pack("!BQ", *header) + bytes(3))
        await asyncio.gather(listening, link.receive(4))

    with pytest.raises(Fault) as fault:
        asyncio.run(heard())
    assert (fault.value.cause, fault.value.party) == (Cause.OFF_PLAN, "lab")


def test_a_key_is_private_and_stays_and_a_card_has_no_cost(tmp_path):
    parties = Parties(tmp_path, problem := generated())
    name = parties.names[0]
    key, card = (tmp_path / f"{name}.{kind}" for kind in ("key", "card"))
    before = key.read_bytes(), card.read_bytes()
    assert key.stat().st_mode & 0o777 == 0o600
    other = jadcop.load(*parties.file(name))
    for at, cost in enumerate(other.costs):
        other.replace_cost(at, cost.table * 0 + float("inf"))
    jadcop.save(other, *parties.file(name))
    assert parties.announce(name, "--max-cost", 100)[0] == 0
    assert (key.read_bytes(), card.read_bytes()) == before
    assert len(json.loads(before[1])["tables"]) == sum(own.owner == name for own in problem.costs)
    key.write_text("notes")
    assert parties.announce(name, "--max-cost", 100)[0] == 2 and key.read_text() == "notes"


def edited(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"version": 2}, "has version 2"),
        ({"objective": "max"}, "minimises"),
        ({"address": None}, "the cards offer 2"),
        ({"address": "0.0.0.0:7001"}, "no one machine"),
        ({"address": "somewhere"}, "HOST:PORT"),
        ({"agent": "a1"}, "the same agent"),
        ({"certificate": "AAAA"}, "is damaged"),
        ({"max_cost": "1.5"}, "max_cost"),
        ({"variables": [], "tables": []}, "no card controls"),
        ({"tables": [{"scope": ["nobody"], "private": True}]}, "table 1: its scope"),
    ],
)
def test_a_bad_card_is_a_clear_error(tmp_path, changes, words):
    parties = Parties(tmp_path, generated(density=1))
    edited(tmp_path / f"{parties.names[-1]}.card", **changes)
    status, _, err = run_jadcop(*parties.arguments("a1", "--wait", 1))
    assert status == 2 and words in err, err


def test_faults_of_ones_own_show_before_any_link_is_made(tmp_path):
    def refusal(*arguments):
        status, _, err = run_jadcop(*arguments)
        assert status in (2, 3) and "waiting" not in err
        return err

    parties = Parties(tmp_path, generated(density=1))
    name, server = parties.names[0], parties.names[-1]
    make_key(tmp_path / "other.key")
    assert "fits none" in refusal(*parties.arguments(name), "--key", tmp_path / "other.key")
    assert "too wide" in refusal(*parties.arguments(server, "--memory-limit", "1KB"))
    with socket.create_server(("127.0.0.1", int(parties.addresses[server].split(":")[1]))):
        assert "cannot listen on" in refusal(*parties.arguments(server))
    own = jadcop.load(*parties.file(name))
    own.replace_cost(0, own.costs[0].table * 0 + 31415)
    jadcop.save(own, *parties.file(name))
    err = refusal(*parties.arguments(name))
    assert f"{name}.json" in err and "outside the declared range" in err and "31415" not in err
    own.remove_cost(0)
    jadcop.save(own, *parties.file(name))
    assert "announce it again" in refusal(*parties.arguments(name))


def test_announcing_leaves_other_agents_tables_to_them(tmp_path):
    file, out = EXAMPLES / "meetings.yaml", ("--out", tmp_path / "sales")
    assert (
        "did you mean 'sales'"
        in run_jadcop("announce", file, "--agent", "sale", "--max-cost", 9, *out)[2]
    )
    assert "--max-cost is needed" in run_jadcop("announce", file, "--agent", "sales", *out)[2]
    assert "to be a helper" in run_jadcop("announce", "--agent", "sales", *out)[2]
    assert not list(tmp_path.iterdir())
    address = ("--address", *free_addresses(1))
    status, _, err = run_jadcop(
        "announce", file, "--agent", "sales", "--max-cost", 9, *out, *address
    )
    assert status == 0 and "left to their owners" in err
    tables = json.loads((tmp_path / "sales.card").read_text())["tables"]
    assert sorted(table["private"] for table in tables) == [False, True, True]
