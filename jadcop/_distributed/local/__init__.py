"""Local search in synchronous rounds, with all agents as arrays. Start at `world.py`."""

from jadcop._distributed.local.acls import ACLS
from jadcop._distributed.local.dsa import DSA
from jadcop._distributed.local.max_sum import MAX_SUM
from jadcop._distributed.local.mgm import GCA_MGM, MCS_MGM, MGM
from jadcop._distributed.local.world import Rule

RULES: dict[str, Rule] = {
    "dsa": DSA,
    "mgm": MGM,
    "max-sum": MAX_SUM,
    "acls": ACLS,
    "mcs-mgm": MCS_MGM,
    "gca-mgm": GCA_MGM,
}
