"""`jadcop announce` and `jadcop agent`: a solve across machines, in which costs stay secret."""

from __future__ import annotations

import warnings
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import jadcop
from einsum_plans._backend import Watch, display
from jadcop._cli.commands import Argument, Flag, Given
from jadcop._cli.flags import AsJson, Reading, ShowProgress
from jadcop._cli.output import complain, print_json, print_text
from jadcop._errors import InputError, JadcopWarning, LimitError, engine_errors
from jadcop._formats.common.files import check_destination, extension, write_atomically
from jadcop._formats.common.messages import Place, some
from jadcop._model.options import options_from, whole_number
from jadcop._model.result import json_value
from jadcop._progress import Progress
from jadcop._secret.agreement import Agreement
from jadcop._secret.announcing import card_for, holding_for
from jadcop._secret.cards import Card, agent_name, parse_address, read_card
from jadcop._secret.holdings import Holding, declared_range
from jadcop._secret.party import Answer, check_extra, take_part

if TYPE_CHECKING:
    from jadcop._secret.cards import Address


def announce(
    agent: Annotated[str, Flag("NAME", "Who you are in the file, and to the others.")],
    reading: Reading,
    files: Annotated[list[str] | None, Argument("[FILE]...")] = None,
    max_cost: Annotated[
        str | None, Flag("COST", "No cost in the file is above this, or below its negative.")
    ] = None,
    decimals: Annotated[int, Flag("N", "The most decimal places that a cost has.")] = 0,
    address: Annotated[
        str | None, Flag("HOST:PORT", "Offer to be one of the three servers, at this address.")
    ] = None,
    out: Annotated[
        Path | None, Flag("STEM", "Write STEM.card and STEM.key; by default, NAME.card and .key.")
    ] = None,
) -> None:
    """Make a key to keep, and a card to hand to the other parties.

    FILE has your variables and your tables. The card shows their names, values and scopes, and no
    cost. Without a FILE you are a helper, who only serves. A key that exists is used again.
    """
    from jadcop._secret.keys import certificate_in, make_key

    check_extra()
    place = None if address is None else parse_address(address)
    if out is None and Path(agent_name(agent)).name != agent:
        raise InputError(f"{agent!r} cannot name a file; pass --out")
    card_file, key_file = (Path(f"{out or agent}.{kind}") for kind in ("card", "key"))
    check_destination(card_file)
    if files:
        declared = declared_range(_number(max_cost), whole_number("--decimals", decimals, 0))
        name, problem = agent_name(agent), jadcop.load(files, **reading)
        with Place(files[0]):
            card = card_for(files[0], problem, name, declared)
    elif place is None:
        raise InputError("give your problem file; or --address, to be a helper that only serves")
    else:
        card = Card(agent_name(agent))
    is_new = not key_file.exists()
    if card_file.exists() and (
        is_new or read_card(card_file).certificate != certificate_in(key_file)
    ):
        raise InputError(f"{card_file} exists, and is not of {key_file}; remove it, or pass --out")
    if is_new:
        make_key(key_file)
    card = replace(card, address=place, certificate=certificate_in(key_file))
    write_atomically(card_file, card.as_text().encode())
    key = "keep it to yourself" if is_new else "kept as it was"
    print_text(f"{card_file}: give it to every other party; its fingerprint is {card.fingerprint}")
    print_text(f"{key_file}: {key}")


def agent(
    files: Annotated[list[str], Argument("[FILE] CARD...")],
    key: Annotated[Path, Flag("FILE", "Your key, which tells which of the cards is yours.")],
    reading: Reading,
    as_json: AsJson = False,
    wait: Annotated[float, Flag("SECONDS", "How long to wait for the others to start.")] = 120,
    silence: Annotated[float, Flag("SECONDS", "Give up on a party that is silent so long.")] = 20,
    time_limit: Annotated[float | None, Flag("SECONDS", "Give up after this in all.")] = None,
    memory_limit: Annotated[
        str | None, Flag("SIZE", "As a server, refuse a plan that needs more, such as 2GB.")
    ] = None,
    via: Annotated[
        list[str] | None, Flag("NAME=HOST:PORT", "Reach a server through a tunnel's address.")
    ] = None,
    listen: Annotated[
        str | None, Flag("HOST:PORT", "As a server, listen here and not on your card's address.")
    ] = None,
    check: Annotated[
        bool, Flag(None, "Show the cards' fingerprints and the plan, and stop.", ("--check",))
    ] = False,
    progress: ShowProgress = None,
) -> None:
    """Be one party of a secret solve, and learn your own variables' values.

    FILE is the problem file that you announced; a helper has none. Every party names every CARD.
    """
    from jadcop._secret.keys import certificate_in
    from jadcop._secret.network import Settings, run_party

    check_extra()
    for flag, seconds in (("--wait", wait), ("--silence", silence)):
        if not seconds >= 1:
            raise InputError(f"{flag} must be at least 1 second, not {seconds:g}")
    options = options_from({"time_limit": time_limit, "memory_limit": memory_limit, "jit": False})
    cards = _cards([file for file in files if extension(file) == ".card"])
    certificate = certificate_in(key)
    card = next((own for own in cards if own.certificate == certificate), None)
    if card is None:
        raise InputError(f"{key} fits none of the {len(cards)} .card files; give yours too")
    holding = _announced([own for own in files if extension(own) != ".card"], reading, card)
    with engine_errors(), Progress(progress) as report:
        # With no time limit, so that every party's search for an order ends alike.
        agreed, watch = Agreement(cards, Watch()), Watch(options.time_limit, report)
        me = agreed.cards.index(card)
        if refusal := agreed.refusal(me in agreed.servers, options.hardware.memory, watch):
            raise LimitError(refusal)
        detours, local = _detours(via or [], agreed), _local_address(listen, card)
        _warn_of_lookalikes(agreed, me)
        complain(_forecast(agreed))
        if check:
            _print_fingerprints(agreed, as_json)
            return
        for each in agreed.cards:
            complain(f"the card of {each.agent} is {each.fingerprint}")
        settings = Settings(key, wait, silence, complain, detours, local)
        answer = run_party(agreed, me, take_part(agreed, me, holding), settings, watch)
    _print(agreed, card, answer, watch.elapsed, as_json)


def _number(text: str | None) -> Decimal:
    if text is None:
        raise InputError("--max-cost is needed: a round number that no cost in the file exceeds")
    try:
        if (number := Decimal(text)).is_finite() and abs(number.adjusted()) < 300:
            return number
    except InvalidOperation:
        pass
    raise InputError(f"--max-cost takes a number, not {text!r}")


def _cards(files: list[str]) -> list[Card]:
    """A shell's *.card beside a card that is named gives that one twice."""
    found: dict[str, tuple[str, Card]] = {}
    for file, card in zip(files, map(read_card, files), strict=True):
        first_file, first = found.setdefault(card.agent, (file, card))
        if first.fingerprint != card.fingerprint:
            raise InputError(
                f"{first_file} ({first.fingerprint}) and {file} ({card.fingerprint}) are different "
                f"cards of the same agent, {card.agent}; give only the latest"
            )
    return [card for _, card in found.values()]


def _announced(files: list[str], reading: Given, card: Card) -> Holding:
    if card.is_helper and files:
        raise InputError(f"{card.agent} is a helper, and takes only .card files, not {files[0]}")
    if card.is_helper:
        return Holding(card)
    if not files:
        raise InputError(f"give the problem file that {card.agent} announced, before the cards")
    problem = jadcop.load(files, **reading)
    with Place(files[0]):
        return holding_for(files[0], problem, card)


def _local_address(listen: str | None, card: Card) -> Address | None:
    if listen is not None and card.address is None:
        raise InputError(f"--listen is for a server, and the card of {card.agent} has no address")
    with Place("--listen"):
        return None if listen is None else parse_address(listen, is_dialled=False)


def _warn_of_lookalikes(agreed: Agreement, me: int) -> None:
    """Whether the entries are equal is secret, so equal scopes are all there is to go by."""
    if alike := agreed.lookalikes(me):
        scopes = some([", ".join(scope) for scope in alike])
        others = some(sorted({agent for agents in alike.values() for agent in agents}))
        message = (
            f"your tables on {scopes} have no owner, like some of {others} on the same variables. "
            "Equal ones count once; for each to count, give it an owner and announce again"
        )
        warnings.warn(message, JadcopWarning, stacklevel=2)


def _detours(given: list[str], agreed: Agreement) -> dict[str, Address]:
    pairs = [own.rpartition("=")[::2] for own in given]
    servers = [agreed.cards[at].agent for at in agreed.servers]
    for name in (name for name, _ in pairs if name not in servers):
        raise InputError(f"--via takes NAME=HOST:PORT for one of {some(servers)}, not {name!r}")
    return {name: parse_address(address) for name, address in pairs}


def _forecast(agreed: Agreement) -> str:
    metrics, servers = agreed.metrics, (agreed.cards[at].agent for at in agreed.servers)
    sent, held = (
        display.format_bytes(own or 0) for own in (metrics.network_bytes, metrics.peak_agent_bytes)
    )
    return (
        f"the servers are {', '.join(servers)}; the plan has {metrics.network_rounds:,} rounds "
        f"and sends {sent} in all, and each server holds up to {held}"
    )


def _print_fingerprints(agreed: Agreement, as_json: bool) -> None:
    fingerprints = {card.agent: card.fingerprint for card in agreed.cards}
    if as_json:
        print_json({"fingerprints": fingerprints, "metrics": agreed.metrics.to_dict()})
    else:
        print_text(display.text_table(list(fingerprints.items())))


def _print(agreed: Agreement, card: Card, answer: Answer, seconds: float, as_json: bool) -> None:
    status = "done" if card.is_helper else "infeasible" if answer is None else "optimal"
    values = {name: card.domains[name][at] for name, at in (answer or {}).items()}
    if not as_json:
        blocks = [("status", status)], [(name, str(value)) for name, value in values.items()]
        print_text("\n\n".join(display.text_table(rows) for rows in blocks if rows))
        return
    assignment = None if answer is None else {x: json_value(own) for x, own in values.items()}
    figures = {"metrics": agreed.metrics.to_dict(), "seconds": seconds}
    print_json({"status": status, "agent": card.agent, "assignment": assignment, **figures})
