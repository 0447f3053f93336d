"""The shape of the spiral inductor, in µm, which its mesh, its grid and its drawing share.

The paper's drawing is lost; this is a reconstruction from the lengths that were printed on it.
"""

from dataclasses import dataclass
from itertools import pairwise

from _meshing import Box


@dataclass(frozen=True)
class Spiral:
    length: float = 700
    width: float = 475
    substrate_height: float = 25
    air_height: float = 100
    margin: float = 115  # from the wall x = 0 to the feed's end of the metal
    feed_lead: float = 90
    ground_lead: float = 150
    side: float = 205
    turns: int = 2
    track: float = 25
    gap: float = 22
    thickness: float = 3
    bridge_clearance: float = 5  # from the substrate to the bridge's underside

    @property
    def domain(self) -> Box:
        return (0, 0, 0), (self.length, self.width, self.substrate_height + self.air_height)

    @property
    def substrate(self) -> Box:
        return (0, 0, 0), (self.length, self.width, self.substrate_height)

    @property
    def port(self) -> Box:
        """The line from the ground plane up to the underside of the feed lead."""
        x, y = self.margin + self.track / 2, (self.width - self.side + self.track) / 2
        return (x, y, 0), (x, y, self.substrate_height)

    def metal(self) -> list[Box]:
        """The conductor as overlapping boxes, in order from the feed to the ground."""
        half, pitch = self.track / 2, self.track + self.gap
        floor = self.substrate_height
        top, deck = floor + self.thickness, floor + self.bridge_clearance

        def piece(start: tuple[float, float], end: tuple[float, float], z0: float, z1: float) -> Box:
            (x0, x1), (y0, y1) = (sorted(pair) for pair in zip(start, end, strict=True))
            return (x0 - half, y0 - half, z0), (x1 + half, y1 + half, z1)

        feed_x, south, _ = self.port[0]
        west = feed_x + self.feed_lead
        east, north = west + self.side - self.track, south + self.side - self.track
        corners = [(feed_x, south)]
        for turn in range(self.turns):
            inset = turn * pitch
            corners += [(east - inset, south + inset), (east - inset, north - inset)]
            corners += [(west + inset, north - inset), (west + inset, south + inset + pitch)]

        inner_end = corners[-1]
        landing = (east + pitch, inner_end[1])
        via = (landing[0] + self.ground_lead - self.track, landing[1])
        return [
            *(piece(start, end, floor, top) for start, end in pairwise(corners)),
            piece(inner_end, inner_end, top, deck),
            piece(inner_end, landing, deck, deck + self.thickness),
            piece(landing, landing, top, deck),
            piece(landing, via, floor, top),
            piece(via, via, 0, floor),
        ]
