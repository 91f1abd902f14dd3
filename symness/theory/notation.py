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

LINES = {
    "response": "K t[k] u[k] d[k] M[k] Z pi[k] zeta[j]*Q[k,j] norm[j] m[j] s[j] g[j] x[k] R[k] F[k] "
    "chi linear complete",
    "series": "K t[k] u[k] d[k] a[k] c[k] o[k,j] e[0,j] e[k+1,j] S[j] p[k,0] p[k,j]",
    "spectrum": "K t[k] u[k] d[k] b[k] D[r] D[k+1] D[n-r+1] zeta[0,0] mu[r]",
}
"""The left sides of each rule with indices."""
_ONLY_ON_THE_RIGHT = (
    "r t[k-1] u[k-1] d[k+1] d[n-k] zeta zeta[j] Q[k,j] Q[k+1,j] Q[k-1,j] x[k+1] R[k+1] D[k] D[k-1] a[n-k-1] c[n-k-1] "
    "o[k+1,j] e[k,j] e[k,0] S[0] p[k,j-1] p[k-1,j-1] p[k+1,j-1]"
)


def _indexed(name: str) -> tuple[str, str]:
    letter, _, indices = name.rstrip("]").partition("[")
    latex, (first, _, order) = "\\" * (len(letter) > 1) + letter, indices.partition(",")
    if letter == "D":
        return f"D({indices}, zeta)", rf"D_{{{indices}}}(\zeta)"
    if letter in "oepS":  # the order in dt stands above
        below, above = (f"_{{{first}}}", order) if order else ("", first)
        return f"{letter}({indices.replace(',', ', ')})", f"{letter}{below}^{{({above})}}"
    return (f"{letter}({indices.replace(',', ', ')})", f"{latex}_{{{indices}}}") if indices else (letter, latex)


INDEXED = {name: _indexed(name) for name in " ".join(["n k", *LINES.values(), _ONLY_ON_THE_RIGHT]).split()} | {
    "zeta[j]*Q[k,j]": ("zeta(j)*Q(k, j)", r"\zeta_{j} Q_{k,j}"),
    "norm[j]": ("sum_k(pi(k)*Q(k, j)^2)", r"\sum_k \pi_{k} Q_{k,j}^{2}"),
    "linear": ("A_linear - i*B_linear", r"A^{\mathrm{lin}} - \mathrm{i} B^{\mathrm{lin}}"),
    "complete": ("A - i*B", r"A - \mathrm{i} B"),
    "D[n-r+1]": ("D(n-r+1, zeta(r, j))", r"D_{n-r+1}(\zeta_{r,j})"),
}
