"""A week's roster for a ward. The CSV file says how much each nurse dislikes each shift."""

import csv
from itertools import pairwise
from pathlib import Path

import jadcop

SHIFTS = ["early", "late", "night", "off"]
NEEDED = {"early": 2, "late": 1, "night": 1}


def roster(path):
    problem, weeks, days = jadcop.Problem(name="roster"), {}, {}
    for row in csv.DictReader(Path(path).read_text("utf-8").splitlines()):
        nurse, slot = row["nurse"], f"{row['nurse']} {row['day']}"
        problem.add_variable(slot, SHIFTS, agent=nurse)
        problem.add_cost(slot, [int(row[shift]) for shift in SHIFTS], owner=nurse, name=slot)
        weeks.setdefault(nurse, []).append(slot)
        days.setdefault(row["day"], []).append(slot)
    for day, slots in days.items():
        for shift, count in NEEDED.items():
            problem.add_count(slots, shift, at_least=count, name=f"{day} {shift}")
    for nurse, slots in weeks.items():
        problem.add_count(slots, "off", at_least=2, name=f"{nurse} rests")
        problem.add_count(slots, "night", at_most=1, penalty=4, owner=nurse, name=f"{nurse} nights")
        for today, tomorrow in pairwise(slots):
            problem.add_linear({today: {"night": 1}, tomorrow: {"early": 1}}, at_most=1)
    return problem


if __name__ == "__main__":
    print(jadcop.solve(roster(Path(__file__).with_name("preferences.csv")), time_limit=10))
