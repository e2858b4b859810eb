"""The files in `35bea3b/` were saved by that release, and are never made anew.

The keys among them are for these tests alone.
"""

import csv
import itertools
import json
import math
import shutil
from pathlib import Path

import pytest
from cryptography import x509

import jadcop
from jadcop._secret.cards import read_card
from jadcop._secret.keys import certificate_in
from tests.helpers.command import run_jadcop
from tests.helpers.parties import SavedParties

FILES = {"bakery": "bakery.xml", "farm": "farm.json", "mill": "mill.yaml", "notary": None}


@pytest.fixture(autouse=True)
def saved(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "35bea3b", tmp_path, dirs_exist_ok=True)
    # git keeps no file private.
    for key in tmp_path.glob("secret/*.key"):
        key.chmod(0o600)
    monkeypatch.chdir(tmp_path)


def rota_cost(ann, bo, cy, beds):
    """The shifts are positions: early, late, off."""
    if len({ann, bo, cy}) < 3 or beds / 2 + [1.25, 2, 0][bo] > 3.5:
        return math.inf
    handover = [[4, 1, math.inf], [2, 6, 3], [5, 0.5, 7]][ann][cy]
    taken = beds + 3 * (ann == 2)
    penalties = 2 * max(5 - taken, taken - 6, 0) + 1.5 * [ann, bo, cy].count(2)
    return handover + {2: 9, 4: 4, 6: 0}[beds] + penalties


def test_a_problem_with_rules_opens_whole():
    problem, shifts = jadcop.load("problems/rota.json"), ("early", "late", "off")
    assert (problem.name, problem.objective, problem.bound) == ("rota", "min", 50)
    agents = {name: variable.agent for name, variable in problem.variables.items()}
    assert agents == {"ann": "ward", "bo": "ward", "cy": "lab", "beds": "lab"}
    assert (problem.costs[0].name, problem.costs[0].owner) == ("handover", "ward")
    assert [(rule.kind, rule.name, rule.owner, rule.penalty) for rule in problem.rules] == [
        ("linear", "budget", "lab", None),
        ("linear", None, None, 2),
        ("count", "cover", "ward", 1.5),
        ("all_different", "spread", None, None),
    ]
    for *positions, beds in itertools.product(range(3), range(3), range(3), (2, 4, 6)):
        values = [*(shifts[at] for at in positions), beds]
        assert problem.cost(dict(zip(agents, values, strict=True))) == rota_cost(*positions, beds)
    assert jadcop.solve(problem).cost == 2.5


def rows_in(path):
    text = path.read_text()
    if path.suffix == ".csv":
        return list(csv.DictReader(text.splitlines()))
    if path.suffix == ".jsonl":
        return list(map(json.loads, text.splitlines()))
    return json.loads(text)["rows"]


@pytest.mark.parametrize(
    "name, command, added",
    [
        ("batch.csv", "batch --time-limit 60", 1),
        ("batch.jsonl", "batch --time-limit 60", 1),
        ("compare.csv", "compare -a bucket,dpop --measure", 2),
        ("compare.json", "compare -a bucket,dpop --measure", 2),
    ],
)
def test_resuming_keeps_every_saved_figure_and_solves_only_what_is_new(name, command, added):
    before = rows_in(path := Path("results", name))
    shutil.copy("problems/pair.json", "problems/twin.json")
    status, _, err = run_jadcop(*command.split(), "problems", "--out", path, "--resume")
    assert (status, err) == (0, "")
    after = rows_in(path)
    # The seconds would differ in a row that was solved again.
    assert all(old.items() <= new.items() for old, new in zip(before, after, strict=False))
    assert [float(row["cost"]) for row in after[len(before) :]] == [7] * added


@pytest.mark.parametrize("name", FILES)
def test_a_card_opens_whole_and_its_key_never_expires(name):
    card = read_card(path := Path(f"secret/{name}.card"))
    assert json.loads(card.as_text()) | {"version": 1} == json.loads(path.read_text())
    assert certificate_in(path.with_suffix(".key")) == card.certificate
    assert x509.load_der_x509_certificate(card.certificate).not_valid_after_utc.year == 9999


def total_of_the_parties(day, load, rye, wheat):
    if wheat + rye > 3 * load or wheat + 2 * rye == 9:
        return math.inf
    mill = load * {"mon": 2.5, "tue": 1.25, "wed": 4}[day]
    farm = 3 * max(2 * load + (day == "tue") - 5, 0)
    toll = 7 * (load < 3 and day == "tue")
    return mill + farm + toll + abs(wheat - 5) + 2 * abs(rye - 3)


@pytest.mark.slow
def test_the_parties_solve_with_their_cards_and_keys():
    every = itertools.product(("mon", "tue", "wed"), (1, 2, 3), range(40), range(40))
    with SavedParties(Path("secret"), FILES) as parties:
        for name in FILES:
            parties.start(name)
        found = total_of_the_parties(**parties.assignment())
    assert found == min(itertools.starmap(total_of_the_parties, every))
