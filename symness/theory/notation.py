"""How the names in the rules of `recurrence` are shown, as text and as LaTeX."""

SUMMED = {"norm": "k", "overlap": "k", "amplitude": "j", "p_k": "j"}
"""The formulas that are one term of a sum, each with its index."""
_MODE_SUM = {
    "zeroth_one": ("pi(0) = Q(0, zeta) = c(0)", r"\pi_{0} = Q_{0}(\zeta) = c_{0}"),
    "zeroth_zero": ("d(0) = zeta(0)", r"d_{0} = \zeta_{0}"),
    "u": ("u(k)", "u_{k}"),
    "d": ("d(k)", "d_{k}"),
    "d_next": ("d(k+1)", "d_{k+1}"),
    "d_last": ("d(n)", "d_{n}"),
    "pi_k": ("pi(k)", r"\pi_{k}"),
    "pi_next": ("pi(k+1)", r"\pi_{k+1}"),
    "pi_mirror": ("pi(n-k)", r"\pi_{n-k}"),
    "lam": ("zeta", r"\zeta"),
    "lam_j": ("zeta(j)", r"\zeta_{j}"),
    "q": ("Q(k, zeta)", r"Q_{k}(\zeta)"),
    "q_before": ("Q(k-1, zeta)", r"Q_{k-1}(\zeta)"),
    "Q_next": ("Q(k+1, zeta)", r"Q_{k+1}(\zeta)"),
    "q_last": ("Q(n, zeta(j))", r"Q_{n}(\zeta_{j})"),
    "q_last_before": ("Q(n-1, zeta(j))", r"Q_{n-1}(\zeta_{j})"),
    "q_i": ("Q(k, zeta(i))", r"Q_{k}(\zeta_{i})"),
    "q_j": ("Q(k, zeta(j))", r"Q_{k}(\zeta_{j})"),
    "q_mirror": ("Q(n-k, zeta(j))", r"Q_{n-k}(\zeta_{j})"),
    "root_condition": ("0", "0"),
    "decay": ("E(j)", "E_{j}"),
    "norm": ("N(i)", "N_{i}"),
    "norm_0": ("N(0)", "N_{0}"),
    "overlap": ("S(i, j)", "S_{ij}"),
    "amplitude": ("c(i)", "c_{i}"),
    "v_j": ("c(j)", "c_{j}"),
    "p_k": ("p(k)", "p_{k}"),
}
NOTATION = {
    "p_low": ("p(k)", "p_{k}"),
    "p_high": ("p(n-k)", "p_{n-k}"),
    "p_next": ("p(k+1)", "p_{k+1}"),
    "p_previous": ("p(n-k-1)", "p_{n-k-1}"),
    "F_before": ("F(k-1)", "F_{k-1}"),
    "F_after": ("F(k)", "F_{k}"),
    **_MODE_SUM,
    "n": ("n", "n"),
    "k": ("k", "k"),
}
