"""Pair mobilities of Stokes flow, for compiled kernels and NumPy arrays alike.

Each function returns coefficients of 8πη G, where G maps a force at a source to the velocity at a target:

    8πη G = c₀ I + c₁ s sᵀ + c₂ s nᵀ + c₃ n sᵀ + c₄ n nᵀ

s runs from the source to the target, and n is the surface's unit normal under the source. The arguments are
`distance2` = s·s, `rise` = s·n, and the two heights above the surface.
"""

from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, larger, reciprocal, rsqrt, select
from hpccilia.native.vectors import Vector, plus_times

Coefficients = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
Mirror = float | None


def mirror_of(curvature: float) -> Mirror:
    """How the functions below take a surface. Its type picks the image when a kernel is compiled, not in its loop."""
    return 1 / curvature if curvature else None


@inlined
def rotne_prager(distance2: Lanes, a: float) -> tuple[Lanes, Lanes]:
    """c₀ and c₁ for spheres of radius a in free space, with Yamakawa's branch where they overlap."""
    inverse = rsqrt(larger(distance2, 1e-12 * a * a))
    inverse2 = inverse * inverse
    ratio2 = a * a * inverse2
    overlap = distance2 < 4 * a * a
    slope = 0.125 / (a * a)
    c0 = select(overlap, 4 / (3 * a) - 3 * slope * (distance2 * inverse), inverse * (1 + (2 / 3) * ratio2))
    c1 = inverse * select(overlap, slope, inverse2 * (1 - 2 * ratio2))
    return c0, c1


@inlined
def _in_terms_of_s(c0: Lanes, vv: Lanes, vn: Lanes, nv: Lanes, nn: Lanes, shift: Lanes) -> Coefficients:
    """Coefficients that were given for the vector v = s + shift n."""
    sn = vn + shift * vv
    return c0, vv, sn, nv + shift * vv, nn + shift * (sn + nv)


@inlined
def wall_point(distance2: Lanes, target_height: Lanes, source_height: Lanes) -> Coefficients:
    """Blake's image of a point force in a no-slip plane: the 1/R terms of Swan and Brady (2007)."""
    product = target_height * source_height
    inverse = rsqrt(distance2 + 4 * product)
    inverse2 = inverse * inverse
    inverse3 = inverse * inverse2
    dipole = 6 * product * inverse2
    lean = 2 * source_height * inverse3
    return _in_terms_of_s(
        -inverse - 2 * product * inverse3,
        (dipole - 1) * inverse3,
        lean - 2 * (target_height + source_height) * dipole * inverse3,
        lean,
        -2 * source_height * lean,
        2 * source_height,
    )


@inlined
def wall_finite_size(distance2: Lanes, target_height: Lanes, source_height: Lanes, a: float) -> Coefficients:
    """The 1/R³ and 1/R⁵ terms of Swan and Brady (2007), for spheres of radius a."""
    inverse = rsqrt(distance2 + 4 * target_height * source_height)
    inverse2 = inverse * inverse
    heights = target_height + source_height
    cos2 = heights * heights * inverse2
    ratio2 = a * a * inverse2
    scale = (2 / 3) * ratio2 * inverse
    mixed = heights * inverse2 * scale
    return _in_terms_of_s(
        scale * (3 * cos2 - 1 + ratio2 * (1 - 5 * cos2)),
        scale * inverse2 * (3 - 15 * cos2 - ratio2 * (5 - 35 * cos2)),
        mixed * (30 * cos2 - 6 + ratio2 * (20 - 70 * cos2)),
        -10 * mixed * ratio2,
        scale * (ratio2 * (30 * cos2 - 4) - 6 * cos2),
        2 * source_height,
    )


@inlined
def sphere_point(
    distance2: Lanes, rise: Lanes, target_height: Lanes, source_height: Lanes, radius: float
) -> Coefficients:
    """Oseen's (1927) image of a point force in a no-slip sphere of radius A.

    With r and q the distances of target and source from the centre, S = A²/q, and ρ the target's distance from the
    inverse point S n, the textbook form divides by two factors that vanish for antipodal points. Both contain
    r + S − ρ, which cancels by hand and leaves only (r + ρ)² − S² > 0 below the line.
    """
    r = target_height + radius
    inverse_q = reciprocal(source_height + radius)
    kappa = radius * inverse_q
    kappa3 = kappa * kappa * kappa
    gap = source_height * (1 + kappa)  # q − S
    axial = rise + gap
    rho2 = distance2 + gap * (rise + axial)
    inverse = rsqrt(rho2)
    inverse2 = inverse * inverse
    inverse3 = inverse * inverse2
    rho = rho2 * inverse
    span = r + rho
    inverse_rn = reciprocal(r * (span * span - radius * kappa * (radius * kappa)))
    inverse_n = r * inverse_rn
    weight = target_height * (r + radius) * (0.5 * radius * gap * inverse_q * inverse_q)
    weight3 = weight * inverse3

    # Terms in d = s + gap n, the vector from the inverse point.
    dd = 3 * weight3 * inverse2 - kappa3 * inverse3
    nd = gap * kappa3 * inverse3
    dn = nd - 6 * axial * weight3 * inverse2
    nn = 2 * weight3 - gap * kappa * inverse_q * inverse - 2 * axial * nd
    # Terms in p = d − axial n, its part across the axis.
    across = 6 * weight * inverse * inverse_n
    pp = -6 * weight3 * inverse_n * (1 + 2 * rho * span * span * inverse_rn)
    np_ = (3 / radius) * reciprocal(kappa) * weight * (2 * span * inverse * inverse_rn - inverse3)
    pn = axial * pp
    np_ -= pn
    return _in_terms_of_s(
        across - kappa * inverse - weight3, dd + pp, dn - pn, nd + np_, nn - across - axial * np_, gap
    )


@inlined
def _sum(first: Coefficients, second: Coefficients) -> Coefficients:
    return first[0] + second[0], first[1] + second[1], first[2] + second[2], first[3] + second[3], first[4] + second[4]


@inlined
def point_image(
    distance2: Lanes, rise: Lanes, target_height: Lanes, source_height: Lanes, mirror: Mirror
) -> Coefficients:
    """The image alone of a point force, by a sphere or a wall."""
    if mirror is None:
        return wall_point(distance2, target_height, source_height)
    return sphere_point(distance2, rise, target_height, source_height, mirror)


@inlined
def _segment_image(
    distance2: Lanes, rise: Lanes, target_height: Lanes, source_height: Lanes, mirror: Mirror, a: float
) -> Coefficients:
    """What the surface adds between segments of different cilia. Only a wall's allows for their radius a."""
    image = point_image(distance2, rise, target_height, source_height, mirror)
    if mirror is None:
        image = _sum(image, wall_finite_size(distance2, target_height, source_height, a))
    return image


@inlined
def between_cilia(
    distance2: Lanes, rise: Lanes, target_height: Lanes, source_height: Lanes, mirror: Mirror, a: float
) -> Coefficients:
    """Segments of different cilia."""
    image = _segment_image(distance2, rise, target_height, source_height, mirror, a)
    c0, c1 = rotne_prager(distance2, a)
    return c0 + image[0], c1 + image[1], image[2], image[3], image[4]


@inlined
def between_distant_cilia(
    distance2: Lanes, rise: Lanes, target_height: Lanes, source_height: Lanes, mirror: Mirror, a: float
) -> Coefficients:
    """The same for segments that do not overlap, which spares Yamakawa's branch."""
    image = _segment_image(distance2, rise, target_height, source_height, mirror, a)
    inverse = rsqrt(distance2)
    inverse2 = inverse * inverse
    inverse3 = inverse * inverse2
    c0 = image[0] + inverse + (2 / 3 * a * a) * inverse3
    return c0, image[1] + inverse3 * (1 - 2 * a * a * inverse2), image[2], image[3], image[4]


@inlined
def within_cilium(
    distance2: Lanes, rise: Lanes, target_height: Lanes, source_height: Lanes, mirror: Mirror, a: float
) -> Coefficients:
    """Segments of one cilium. On a sphere they also get the wall's finite-size terms, about the tangent plane."""
    coefficients = between_cilia(distance2, rise, target_height, source_height, mirror, a)
    if mirror is not None:
        coefficients = _sum(coefficients, wall_finite_size(distance2, target_height, source_height, a))
    return coefficients


@inlined
def unshielded(height: Lanes, mirror: Mirror) -> tuple[Lanes, Lanes, Lanes]:
    """(α, β, γ) in α V + β (n · V) n + γ Ω × x: a point's motion with a sphere, less the flow that the sphere drives.

    A wall never moves, and its load is what the cilia exert, so there it is the whole of the motion.
    """
    ratio = 0 * height
    if mirror is not None:
        ratio = mirror * reciprocal(mirror + height)
    cube = ratio * ratio * ratio
    return 1 - 0.75 * ratio - 0.25 * cube, 0.75 * (cube - ratio), 1 - cube


@inlined
def lifted(place: Vector, curvature: float, lowest: float) -> tuple[Vector, Lanes, Vector]:
    """`Surface.lifted` in a cilium's frame, whose second axis is the normal at the origin: place, height and normal."""
    along, up, across = place
    outward, aside2 = 1 + curvature * up, along * along + across * across
    ratio2 = curvature * curvature * aside2 + outward * outward
    inverse = rsqrt(ratio2)
    height = (curvature * (aside2 + up * up) + 2 * up) * reciprocal(1 + ratio2 * inverse)
    normal = curvature * along * inverse, outward * inverse, curvature * across * inverse
    lift = larger(lowest - height, 0.0)
    return plus_times(place, lift, normal), height + lift, normal
