"""The close-pair preconditioner, which every engine uses: one joint solve for each pair of cilia that nearly touch.

Opposite forces on two overlapping segments hardly move them, which no cilium's own block can know. Each such pair
leaves GMRES an eigenvalue near zero to find, and a large disordered carpet always has some. So for cilia A and B whose
segments should move at v, beyond what their unknown rates ω give, it solves

    C_A f_A + w G_AB f_B − K_A ω_A = v_A,    K_Aᵀ f_A = Q_A,

together with the same for B. C is a cilium's own mobility, G that between the two, and w fades from 1 to 0 as they
part. It returns the *corrections* −w G_AB f_B and −w G_BA f_A. An engine adds them to v, and its usual solve of one
cilium at a time then finds the pair's joint forces. A cilium in several pairs gets the sum of their corrections.

choice.py          Which pairs, and their w.
blocks.py          The kernels that factorise and solve 16 pairs at a time.
preconditioner.py  `ClosePairs`, which an engine holds. It shares the work between the ranks.
search.py          The gaps, for an engine that does not measure them anyway.
"""
