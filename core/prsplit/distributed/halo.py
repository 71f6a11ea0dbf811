"""The exchange that brings a vector's ghosts up to date."""

from typing import Any

from prsplit.distributed.blocks import OwnRows
from prsplit.distributed.link import Link


class Halo:
    """For the vectors that belong to `sender`, and that the matrix of `receiver` multiplies."""

    def __init__(self, sender: OwnRows, receiver: OwnRows, link: Link) -> None:
        self.outbox, self._link = sender.outbox, link
        self.ghost_count = receiver.matrix.shape[1] - sender.matrix.shape[0]
        nothing = slice(0, 0)
        self._route = [
            (peer, sender.parcels.get(peer, nothing), receiver.ghosts.get(peer, nothing))
            for peer in sorted(sender.parcels | receiver.ghosts)
        ]

    def exchange(self, sent: Any, ghosts: Any) -> None:
        """Send the product of `outbox` with a vector, and receive that vector's ghosts."""
        parcels = [(peer, sent[out], ghosts[back]) for peer, out, back in self._route]
        self._link.exchange(parcels, size=sent.nbytes + ghosts.nbytes)
