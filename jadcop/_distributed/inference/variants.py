"""The nine algorithms, as choices along a few independent lines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Variant:
    """An algorithm with its parameters. A limit of None is no limit."""

    # Private tables stay with their owner, move to their lowest variable, or sit on mirrors.
    private_tables: Literal["kept", "moved", "mirrored"]
    table_sets: bool = False
    # The variables due in a branch go in one step, a step per group, or a step per mini-batch.
    elimination: Literal["joint", "groups", "batches"] = "joint"
    # Cycle-cut variables are all enumerated at the cluster's root, or by ISM, DEM and CACHE.
    enumeration: Literal["root", "distributed"] | None = None
    kp: int | None = None
    ke: int | None = None
    kmb: int | None = None

    @property
    def parameters(self) -> set[str]:
        """Those that act on it."""
        acts = {"kp": self.table_sets, "ke": self.elimination == "batches", "kmb": self.enumeration}
        return {name for name, does in acts.items() if does}


VARIANTS = {
    "asymdpop": Variant("kept"),
    "asymdpop-tsps": Variant("kept", table_sets=True),
    "asymdpop-tsps-mbes": Variant("kept", table_sets=True, elimination="batches"),
    "rmb-asymdpop": Variant("kept", enumeration="distributed"),
    "rmb-asymdpop-tsps": Variant(
        "kept", table_sets=True, elimination="groups", enumeration="distributed"
    ),
    "dpop": Variant("moved"),
    "mb-dpop": Variant("moved", enumeration="root"),
    "rmb-dpop": Variant("moved", enumeration="distributed"),
    "peav-dpop": Variant("mirrored"),
}
DISTRIBUTED = tuple(VARIANTS)
BOUNDED = tuple(name for name, variant in VARIANTS.items() if variant.enumeration)
