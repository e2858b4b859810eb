"""The complete searches that the paper compares with, each a kind of node. Start at `node.py`."""

from jadcop._distributed.search.asympt_fb import AsymptFb
from jadcop._distributed.search.atwb import Atwb
from jadcop._distributed.search.node import Searcher
from jadcop._distributed.search.pt_isabb import PtIsabb
from jadcop._distributed.search.sync_abb import SyncAbb

SEARCHERS: dict[str, type[Searcher]] = {
    "sync-abb": SyncAbb,
    "atwb": Atwb,
    "asympt-fb": AsymptFb,
    "pt-isabb": PtIsabb,
}
