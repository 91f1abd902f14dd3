"""Every quantity by name, with its summary, its options and the keys of its answer.

`symness --help` reads this module, so it imports no mathematics. `theory.run` pairs each name with its computation.
"""

from dataclasses import replace
from math import inf

from symness.theory import notation
from symness.theory.quantity import FULL, STAGE, Data, Key, Layout, Option, Options, Quantity, Recursion, all_but_labels
from symness.trees import Tree

_BY_CHANNEL = Key(Layout.NAMED, repeats=lambda _, problem: len(problem.model.channels) == 1)
_BY_NAMED_CHANNEL = r"(heat|channel_currents)\[(?!rates\])"


def _state(data: Data) -> Tree:
    return data["weights" if "weights" in data else "p"]


def _eigenvalues(data: Data) -> Tree:
    return all_but_labels(data) if "modes" in data else [row["value"] for row in data["eigenvalues"]]


NESS = Quantity(
    "ness",
    "Steady state",
    "The nonequilibrium steady state (NESS) as a period begins.",
    ["n=2", "n=40 gamma=100 beta=1.5 h=0.2 dt=1 --digits 50", "n=2 gamma=gamma"],
    {
        "p": Key(Layout.BY_STATE, about="the probability of each state"),
        "weights": Key(Layout.BY_STATE, "w", "w", about="the same up to a common factor, in a closed form"),
    },
    [FULL],
    main=_state,
    inseparable=("p", "weights"),
    keeps_parameters=True,
    ignores_direction=lambda _: True,
    steady_problem=lambda problem: problem,
)
SERIES = Quantity(
    "series",
    "Series of the steady state",
    "The steady state in powers of dt.",
    ["n=4 gamma=2 --format latex", "n=3 --taylor 2"],
    {"terms": Key(Layout.TERMS, about="for each power of the step, its coefficient in every state")},
    [Option("taylor", "Expand the normalised state to order K.", "K", least=0), FULL],
    main=lambda data: data["terms"],
    recomputable=lambda options: "taylor" in options,
)
RECURRENCE = Quantity(
    "recurrence",
    "Recurrence for the steady state",
    "The steady state, response, series or spectrum for every n.",
    ["--format latex", "gamma=gamma", "--of response"],
    {
        "step": Key(Layout.STEP, about="the formulas of one step of the recurrence"),
        "summands": Key(Layout.SUMMANDS, about="the terms of its sums"),
        "rule": Key(Layout.RULE, about="the formulas that hold for every n"),
    },
    [
        Option("of", "Which rule: ness (the default), response, series or spectrum.", "COMMAND"),
        Option("order", "The last order to which the series evaluates (2 by default).", "K", least=0),
    ],
    main=lambda data: {**data["step"], **data.get("summands", {})},
    keeps_parameters=True,
    recursion=Recursion(notation.NOTATION, "ness", notation.SUMMED),
)
RULES = {
    name: replace(
        RECURRENCE,
        title=f"Rule for the {name}",
        keys={"rule": Key(Layout.RULE, about="the formulas that hold for every n")},
        main=lambda data: data["rule"],
        keeps_parameters=False,
        holds_stage=name == "spectrum",
        recomputable=lambda _: False,
        recursion=Recursion(notation.INDEXED, name, {}),
    )
    for name in notation.LINES
}
"""The records of `recurrence --of`."""
EQUILIBRIUM = Quantity(
    "equilibrium",
    "Equilibrium state",
    "The stationary state with the drive held still.",
    ["n=3"],
    NESS.keys,
    [FULL, STAGE],
    main=_state,
    inseparable=("p", "weights"),
    holds_stage=True,
    ignores_direction=lambda _: True,
    steady_problem=lambda problem: problem.held(),
)
MATRIX = Quantity(
    "matrix",
    "Transition matrices",
    "The generator W, the step U = I + dt W and the reversal P.",
    ["n=2", "n=2 --full --form rational"],
    {
        "W": Key(Layout.MATRIX, about="the generator; entry [j][i] leads from i to j"),
        "U": Key(Layout.MATRIX, about="one step, I + dt W"),
        "U_minus": Key(Layout.MATRIX, "U^{-}", about="one step at the reversed field"),
        "P": Key(Layout.MATRIX, about="the reversal"),
    },
    [Option("form", "How to write the entries: tanh (the default), rational or compact.", "FORM"), FULL, STAGE],
    holds_stage=True,
)
RELATION = Quantity(
    "relation",
    "Relation to equilibrium",
    "The steady state from equilibrium, by Eqs. (9) and (10).",
    ["n=2 beta=1 h=0.5 dt=1"],
    {
        "p": Key(Layout.BY_STATE, about="the probability of each state"),
        "p_eq": Key(Layout.BY_STATE, r"p^{\mathrm{eq}}", about="the equilibrium of the first stage"),
        "epsilon": Key(Layout.MATRIX, about="the matrix ε of Eq. (9)"),
        "X": Key(Layout.MATRIX, r"X^{\epsilon}", about="the matrix X of Eq. (10)"),
    },
    inseparable=["p"],
    keeps_parameters=True,
)
SPECTRUM = Quantity(
    "spectrum",
    "Spectrum",
    "The eigenvalues of the generator W, largest first.",
    ["n=2 h=0", "n=200 beta=3 h=0 --top 2"],
    {
        "eigenvalues": Key(Layout.RECORDS, r"\zeta", "zeta", about="each `value` with its `multiplicity`"),
        "phi": Key(Layout.BY_STATE, about="the coupling to the field, at h = 0"),
        "modes": Key(Layout.MODES, about="each `value` with its `right` and `left` vectors"),
    },
    [
        Option("top", "List only the K largest.", "K", least=1),
        Option("symmetric", "List only the class-constant modes: those with every symmetry of the graph."),
        Option("vectors", "Add the right and left eigenvectors."),
        FULL,
        STAGE,
        Option("with_dt"),
    ],
    main=_eigenvalues,
    inseparable=["eigenvalues"],
    plotted=["eigenvalues.*value$"],
    holds_stage=True,
    ignores_direction=lambda options: not options.get("vectors"),
    recomputable=lambda _: False,
)
RESPONSE = Quantity(
    "response",
    "Response to h0 sin(omega t)",
    "The response to a field h0 sin(omega t).",
    ["n=2", "n=4 beta=0.8 h0=0.5 omega=0.2 --direct"],
    {
        "A": Key(about="the amplitude of cos 2ωt in the entropy rate"),
        "B": Key(about="that of sin 2ωt"),
        "A_linear": Key(latex=r"A^{\mathrm{lin}}", about="A as the paper has it"),
        "B_linear": Key(latex=r"B^{\mathrm{lin}}", about="B as the paper has it"),
        "susceptibility": Key(latex=r"\chi", about="its `real` and `imag` parts"),
        "susceptibilities": Key(about="the same for each observable"),
        "eta": Key(Layout.PARTS_BY_STATE, is_long=True, about="the first-order shift of p"),
        "harmonics": Key(Layout.HARMONICS, about="the waves of each order"),
        "magnetization": Key(latex="m", about="its mean per spin"),
        "observables": Key(Layout.NAMED, about="the mean of each observable"),
        "error": Key(Layout.HIDDEN, about="a bound on the error of the direct solution"),
    },
    [
        Option("order", "Add the harmonics up to order K in h0.", "K", least=1),
        Option("direct", "Solve at finite h0; with dt=, by stepping Eq. (3)."),
        Option("parameter", "The parameter that oscillates, in a chain of your own.", "NAME"),
    ],
    plotted=["A$", "B$", "susceptibilit"],
    takes_observables=True,
)
APPROX = Quantity(
    "approx",
    "Approximate steady state",
    "An approximation of the steady state, and its error.",
    ["n=6 gamma=100 T=1 h=1 dt=1 --method self-consistent"],
    {
        "p": Key(Layout.BY_STATE, about="the probability of each state"),
        "kl": Key(latex=r"D_{\mathrm{KL}}", about="its divergence from the steady state"),
        "valid": Key(about="whether every probability is positive"),
    },
    [
        Option(
            "method", "Which one: paper (Eq. 17; the default), neumann, neumann-inverse or self-consistent.", "NAME"
        ),
        Option("modes", "How many modes the self-consistent form keeps.", "K", least=1),
        FULL,
    ],
    inseparable=["valid"],
    plotted=["kl"],
    when_evaluated={"valid": True},
    undefined=inf,
)
CYCLE = Quantity(
    "cycle",
    "One period of the steady state",
    "One period: states, entropy, currents, work and heat.",
    ["n=2 gamma=3 beta=1 h=0.5 dt=1"],
    {
        "p": Key(Layout.STATES_BY_STEP, is_long=True, about="the probability of each state"),
        "magnetization": Key(Layout.BY_STEP, "m", about="its mean per spin"),
        "entropy": Key(Layout.BY_STEP, "S", about="the Shannon entropy at each step"),
        "observables": Key(Layout.NAMED_BY_STEP, about="the mean of each observable"),
        "commutator": Key(Layout.COMMUTATOR, about="the estimates of Eqs. (18) and (19)"),
        "work": Key(about="the work of the drive in one period"),
        "hysteresis_area": Key(about="the area of the loop of m against h"),
        "entropy_production": Key(about="its total over one period"),
        "heat": Key(Layout.NAMED, about="the heat taken up, by channel"),
        "currents": Key(Layout.NAMED, is_long=True, about="the net flow along each edge in one period"),
        "mean_currents": Key(Layout.NAMED, is_long=True, about="the same per unit time"),
        "counts": Key(Layout.NAMED, about="the total of each counter"),
        "averages": Key(Layout.NAMED, about="each observable averaged over time"),
        "channel_currents": _BY_CHANNEL._replace(is_long=True, about="the currents by channel"),
        "channel_entropy_production": _BY_CHANNEL._replace(about="the entropy production by channel"),
    },
    [Option("commutator", "Add the estimates of Eqs. (18) and (19)."), FULL],
    plotted=["work", "entropy_production", "currents", "mean_currents", "counts", "averages", _BY_NAMED_CHANNEL],
    takes_observables=True,
)
FLUCTUATIONS = Quantity(
    "fluctuations",
    "Fluctuations",
    "The cumulants of a current, a counter, work, heat or entropy.",
    ["n=2 --of work", "n=20 gamma=10 beta=1.2 h=0.3 dt=1 --of entropy_production --order 4 --tilt -0.5"],
    {
        "cumulants": Key(Layout.NUMBERED, "c", "c", about="the mean, the variance and so on"),
        "fano": Key(latex=r"\text{Fano}", about="the variance over the mean"),
        "uncertainty": Key(about="the product in the thermodynamic uncertainty relation"),
        "scgf": Key(latex=r"\text{SCGF}", about="the generating function at `tilt`"),
        "covariances": Key(Layout.MATRIX, r"\text{Cov}", about="their matrix, if `of` lists several quantities"),
    },
    [
        Option(
            "of",
            'An edge "A -> B", a counter, an observable, work, "heat: CHANNEL" or entropy_production; repeatable.',
            "X",
            repeats=True,
        ),
        Option("order", "How many cumulants (2 by default).", "K", least=1),
        Option("periods", "Count over N periods, from --start or the steady state.", "N", least=1),
        Option("time", "Count from 0 until T, a number or a name, likewise.", "T"),
        Option("tilt", "Add the generating function at S, a number or a name.", "S"),
    ],
    plotted=["cumulants", "scgf"],
    takes_observables=True,
    jumps_with_rates=lambda options: "tilt" in options,
)
EVOLVE = Quantity(
    "evolve",
    "State in time",
    "The state at a time t: from --start, or in the steady state.",
    ["n=1 tau=tau", "n=20 beta=1.2 h=0.3 tau=40 t=0:400:201 --start k=0 --plot p.png"],
    {
        "p": Key(Layout.BY_STATE, is_long=True, about="the probability of each state"),
        "magnetization": Key(latex="m", about="its mean per spin"),
        "observables": Key(Layout.NAMED, about="the mean of each observable"),
        "variances": Key(Layout.NAMED, about="the variance of each observable"),
    },
    [FULL],
    main=lambda data: data["p"] if "p" in data else all_but_labels(data),
    plotted=["p", "magnetization", "observables"],
    takes_observables=True,
    is_transient=True,
)
FLOQUET = Quantity(
    "floquet",
    "Floquet multipliers",
    "The eigenvalues of one whole period, and their decay rates.",
    ["n=1 tau=tau", "n=200 beta=1.25 h=0.2 tau=1324 --top 2"],
    {
        "multipliers": Key(Layout.NUMBERED, r"\mu", "mu", about="the eigenvalues of one period"),
        "decay_rates": Key(Layout.NUMBERED, "r", "r", about="minus the logarithm of each modulus"),
    },
    [Option("top", "List only the K of largest modulus.", "K", least=1), FULL],
    inseparable=["multipliers", "decay_rates"],
    plotted=["decay_rates"],
)
PASSAGE = Quantity(
    "passage",
    "First passage",
    "The time of first arrival: mean, variance, and survival at t.",
    ["n=2 --start k=0 --to k=2", "n=40 beta=1.5 h=0.1 tau=20 --start k=0 --to k=40"],
    {
        "mean": Key(about="the mean time of arrival"),
        "variance": Key(about="its variance"),
        "probabilities": Key(Layout.NAMED, "P", "P", about="the chance of each target to come first"),
        "mean_given_arrival": Key(
            repeats=lambda data, _: not isinstance(data.get("mean"), float | None),
            about="the mean over the paths that arrive",
        ),
        "survival": Key(about="the chance of no arrival by the time `t`"),
        "density": Key(about="the density of the time of arrival at `t`"),
    },
    [Option("to", "A target state; repeat it for several.", "STATE", repeats=True), Option("at_time")],
    plotted=["mean$", "survival", "density"],
    jumps_with_rates=lambda _: True,
)
CORRELATION = Quantity(
    "correlation",
    "Correlation",
    "A correlation at t and t + lag, or its spectrum at omega.",
    ["n=1 tau=tau --of magnetization", "n=10 beta=1 h=0.2 tau=5 --of magnetization omega=0:2:41 --plot S.png"],
    {
        "correlation": Key(latex="C", about="its value at `t` and `lag`"),
        "power": Key(latex="S", about="its Fourier transform at `omega`"),
    },
    [Option("of", 'An observable, magnetization, an edge "A -> B", a counter or heat.', "X"), Option("in_frequency")],
    takes_observables=True,
)
VERIFICATION = Quantity(
    "verify",
    "Verification",
    "Check a saved RESULT.json, or a fresh closed form, by brute force.",
    ["n=3 --digits 200", "spectrum n=3 h=0"],
    {"checks": Key(Layout.RECORDS), "passed": Key(Layout.HIDDEN), "unchecked": Key(Layout.HIDDEN)},
    [FULL],
    computes=False,
)
FIRST_RELEASE = (NESS, SERIES, RECURRENCE, EQUILIBRIUM, MATRIX, RELATION, SPECTRUM, RESPONSE, APPROX, CYCLE)
"""The commands whose keywords mean the option even if the model declares the name. Later ones give way."""
QUANTITIES = {
    quantity.name: quantity
    for quantity in (*FIRST_RELEASE, FLUCTUATIONS, EVOLVE, FLOQUET, PASSAGE, CORRELATION, VERIFICATION)
}


def record(command: str, options: Options) -> Quantity:
    return RULES.get(options.get("of", ""), RECURRENCE) if command == RECURRENCE.name else QUANTITIES[command]
