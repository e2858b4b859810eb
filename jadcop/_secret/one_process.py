"""Every party in this process: each agent of a problem, and three helpers as the servers."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence

from einsum_plans._backend import Watch, shares
from jadcop._model.options import Options
from jadcop._model.problem import Problem
from jadcop._secret.agreement import Agreement
from jadcop._secret.cards import Address, Card
from jadcop._secret.holdings import Holding, holding_of, range_for
from jadcop._secret.joining import joined, unbroken_chains
from jadcop._secret.party import Answer, Exchange, take_part

# It gets the sender, the receiver, the kind and the bytes of each message.
Listener = Callable[[str, str, str, bytes], None]


def parties_for(
    problem: Problem, options: Options, watch: Watch
) -> tuple[Agreement, list[Holding]]:
    """The first agent also holds the public tables."""
    # The result needs a value for every variable, so counters that are ordinary ones must stay.
    costs, stated = joined(problem, unbroken_chains(problem)), options.parameters
    declared = range_for(costs, stated.get("max_cost"), stated.get("decimals"))
    agents, owned = problem.agents or ("agent",), defaultdict(list)
    for cost in costs:
        owned[cost.owner or agents[0]].append(cost)
    holdings = [holding_of(problem, name, owned[name], declared) for name in agents]
    for number in range(1, shares.SERVERS + 1):
        name = f"server{number}"
        while name in agents:
            name = f"_{name}"
        holdings.append(Holding(Card(name, address=Address("this process", number))))
    holdings.sort(key=lambda own: own.card.agent)
    cards = [holding.card for holding in holdings]
    return Agreement(cards, watch, options.order_request(problem)), holdings


def run_parties(
    agreed: Agreement, holdings: Sequence[Holding], watch: Watch, listener: Listener | None = None
) -> dict[str, int] | None:
    """The agents' answers, put together. A party goes on whenever all that it expects has come."""
    parties = {at: take_part(agreed, at, own) for at, own in enumerate(holdings)}
    links: Mapping[tuple[int, int], deque[bytes]] = defaultdict(deque)
    waiting: dict[int, Exchange] = {}
    answers: dict[int, Answer] = {}
    ready = deque(parties)
    watch.begin("eliminating on shares", agreed.metrics.network_bytes)
    while ready:
        me = ready.popleft()
        expected = waiting[me].expects if me in waiting else {}
        if me in answers or not all(links[other, me] for other in expected):
            continue
        received = {other: links[other, me].popleft() for other in expected}
        try:
            waiting[me] = parties[me].send(received) if me in waiting else next(parties[me])
        except StopIteration as end:
            answers[me] = end.value
            continue
        for other, message in waiting[me].sends.items():
            links[me, other].append(message)
            if listener is not None:
                listener(
                    agreed.cards[me].agent, agreed.cards[other].agent, waiting[me].kind, message
                )
        watch.tick(sum(map(len, waiting[me].sends.values())))
        ready += [*waiting[me].sends, me]
    found = [answers[at] for at in agreed.agents]
    return None if None in found else {x: at for own in found for x, at in (own or {}).items()}
