"""Each method's share of the time.

A method that expects to end the search in time leads, and the others get a small share beside it.
With no leader, the complete method that has the highest bound is the favourite for the first few
seconds. Either way, a method gets less the longer it has gone without a better total or bound.
"""

from __future__ import annotations

from collections.abc import Sequence

from einsum_plans._plans.cost_model import SCHEDULE
from einsum_plans._search.account import Account


def allot_shares(
    ready: Sequence[Account], elapsed: float, remaining: float, is_counted: bool
) -> None:
    if not is_counted:
        for account in ready:
            account.go_by_the_clock()
    horizon = min(SCHEDULE.hopeless_seconds, remaining)
    provers = [account for account in ready if account.can_prove]
    favourite = max(provers, key=lambda account: account.method.proven, default=None)
    # Until every complete method has had a look, only one that is about to end may lead.
    have_all_run = all(account.seconds for account in provers)
    hopeful = [
        own
        for own in ready
        if own.quickest_proof < horizon and (have_all_run or own.is_ending or own.has_program)
    ]
    has_program = any(account.has_program for account in hopeful)

    def weighed(account: Account) -> float:
        is_doubted = has_program and account.forecast.is_hope
        return account.quickest_proof * (SCHEDULE.hope_factor if is_doubted else 1)

    leader = min(hopeful, key=weighed, default=None)
    for account in ready:
        # One whose proof is nearly in reach keeps its share without gains.
        share = 1 if account.quickest_proof < SCHEDULE.near_factor * horizon else account.merit
        if account is leader:
            share = 1
        elif leader is not None:
            # A proof that takes long is also uncertain, and is helped by a better incumbent.
            share *= SCHEDULE.trailing_share * (10 if leader.has_led_long else 1)
        elif account is favourite and have_all_run:
            favour = min(SCHEDULE.favoured_seconds / elapsed, SCHEDULE.most_favour)
            share = max(share, favour)
        account.allot(share, account is leader)
