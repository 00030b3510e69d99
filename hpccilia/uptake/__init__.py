"""How much of a dissolved nutrient a sphere absorbs, in a flow that repeats. Arrays go in, and numbers come out.

The sphere has the radius R and absorbs all that reaches it. The unknown is the *deficit* w = 1 − c/c∞, for which

    ∂w/∂t + u · ∇w = D ∇²w,    w = 1 on the sphere,    w → 0 far away,

in a frame that travels with it, with lengths in L and times in T. The Sherwood number is the mean flux into the
sphere, over the 4πDRc∞ that diffusion alone would give.

grid.py       The cells, in r, θ and φ.
turning.py    The axis of the grid.
sampling.py   The points at which the flow is needed.
fluxes.py     From velocities to fluxes through the faces of the cells, which conserve volume.
operator.py   ∂w/∂t, by finite volumes.
azimuthal.py  The inverse of its part that is symmetric about the axis.
period.py     One period in time.
solve.py      The state that a period brings back to itself, and its error.
"""
