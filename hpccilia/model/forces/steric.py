"""A short-range repulsion between cilia, and from the surface."""

from functools import cached_property, partial

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forces.links import add_pushes, near_links, onto_modes, travel_of_segments
from hpccilia.model.forces.term import Contacts, Force
from hpccilia.model.shaper import Shaper
from hpccilia.model.state import Forcing, State

# In a. Twins that stand 2.6 a apart, and the bases, are out of reach.
RANGE = 2.5
SURFACE_RANGE = 2.0
UNIT_FORCE = 100.0  # in ηL²/T: several times what a cilium can push with
_RATE = 40.0  # in L/T: a contact that stops an effective stroke relaxes at up to this over a, at unit strength


class Repulsion(Force):
    """Q = Kᵀ F. Wherever two cilia come closest, as lines through their segments, they push each other with

        F = strength · F₀ (1 − d/2.5a)²,

    at a distance d. A sum over segments would be bumpy along them, and they would jam. The surface pushes a segment
    at height h with 4 · strength · F₀ (1 − h/2a)². These forces act within the swimmer, so it stays free of force and
    torque. The bases never move, so the pairs that can meet are listed once.
    """

    def __init__(self, ciliate: Ciliate, strength: float) -> None:
        self._ciliate = ciliate
        self._force = strength * UNIT_FORCE
        self._a = ciliate.segment_radius
        self.contact_rate = _RATE / self._a * np.sqrt(strength)

    @cached_property
    def _pairs(self) -> Array:
        """Listed when first needed, which is on rank 0 alone."""
        return self._ciliate.neighbours.pairs_within(2 * self._ciliate.envelope + RANGE * self._a)

    def add(self, state: State, forcing: Forcing) -> None:
        if contacts := self.contacts(state, np.zeros((len(state.psi1), 2))):
            cilia = contacts.cilia
            forcing.generalised[cilia] += contacts.generalised(state.psi1[cilia], state.psi2[cilia])

    def contacts(self, state: State, changes: Array) -> Contacts | None:
        shape = self._ciliate.shape(state.psi1, state.psi2, np.eye(3))
        travel = travel_of_segments(shape.modes, changes)
        links = near_links(shape.points, self._pairs, RANGE * self._a, travel)
        is_low = (shape.heights < SURFACE_RANGE * self._a + travel)[:, 1:]
        low_cilia, low_segments = np.nonzero(is_low)
        cilia = np.union1d(links[:, :2], low_cilia)
        if len(cilia) == 0:
            return None
        links[:, :2] = np.searchsorted(cilia, links[:, :2])
        low = np.searchsorted(cilia, low_cilia), low_segments + 1
        return Contacts(cilia, partial(self._generalised, self._ciliate.shaper(cilia), links, low))

    def _generalised(self, shaper: Shaper, links: Array, low: tuple[Array, Array], psi1: Array, psi2: Array) -> Array:
        """Q (m, 2) on some cilia, given their `near_links`, and the cilia and numbers of their `low` segments."""
        shaper.move(psi1, psi2)
        forces = np.zeros(shaper.points.shape)
        if len(low[0]):
            heights, normals = self._ciliate.surface.locate(shaper.points[low])
            closeness = np.maximum(1 - heights / (SURFACE_RANGE * self._a), 0)
            forces[low] = 4 * self._force * closeness[:, None] ** 2 * normals
        add_pushes(shaper.points, links, RANGE * self._a, self._force, forces)
        return onto_modes(shaper.modes, forces)
