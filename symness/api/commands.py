"""The commands as functions. Each takes a model, then values; what is not set stays symbolic."""

import textwrap
from collections.abc import Callable, Mapping
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar

from symness.api.arguments import SHARED, Values, prepare
from symness.api.result import Result
from symness.engines.floats.engine import DIGITS
from symness.errors import InputError
from symness.spelling import spelled
from symness.theory.catalogue import QUANTITIES
from symness.theory.quantity import FORM_OPTIONS, Option
from symness.theory.run import run

_Command = TypeVar("_Command", bound=Callable[..., Result])
_HELP = {
    "model": "A model, or what `chain` takes: a file, a matrix, a graph or a dict of rates.",
    "values": "Values in a mapping, for a name that cannot be a keyword, such as `lambda`.",
    "observable": "Further observables: for each name, its value in every state.",
    "digits": "How many certified digits, when every parameter is set (15 by default).",
    "exact": "Keep the answer exact even then.",
    "floats": "Give quicker numbers, whose ten digits are not guaranteed.",
    "force": "Try work that is past the limits of size or time.",
    "assume": 'The ranges in which a formula must hold, as in "0<h<1".',
    "start": 'Where the chain begins: a state, "equilibrium", or a dict of states with their weights.',
    "wave": 'The field on spins: "square", "sine" or "triangle".',
    "cutoff": 'Where to cut off a species, as in `{"M": 120}`.',
    "quantities": "Compute only these keys.",
    "parameters": "Values by name; what is not set stays symbolic. A name that your model declares, such as `form`, "
    "is your parameter, and the argument is then spelled `form_`.",
}


def _entry(name: str, text: str, indent: int) -> str:
    return textwrap.fill(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * indent)


def _with_shared_keywords(command: _Command) -> _Command:
    """List the shared arguments in the signature of `command`, and its arguments and keys before its example."""
    own, quantity = signature(command), QUANTITIES[command.__name__]
    *first, last = own.parameters.values()
    shared = [Parameter(name, Parameter.KEYWORD_ONLY, default=default) for name, default in SHARED.items()]
    vars(command)["__signature__"] = own.replace(parameters=[*first, *shared, last])
    options = {option.name: option for option in (*FORM_OPTIONS, *quantity.options) if option.help}
    prose, prompt, example = cleandoc(command.__doc__ or "").partition(">>>")
    lines = [prose.rstrip(), "", "Args:"]
    for name in signature(command).parameters:
        option = options.get(name) or Option(name, _HELP[name])
        lines.append(_entry(f"{name} ({option.placeholder})" if option.placeholder else name, spelled(option.help), 8))
    lines += ["", "Returns:", "    A `Result`, with those of these keys that apply.", ""]
    lines += [_entry(f"- `{name}`", key.about, 6) for name, key in quantity.keys.items()]
    command.__doc__ = "\n".join([*lines, "", prompt + example])
    return command


def _run(command: str, arguments: Mapping[str, Any]) -> Result:
    """Run a command on `arguments`, which are the `locals()` of its function."""
    keywords = {name: x for name, x in arguments.items() if name not in ("model", "values", "parameters")}
    keywords |= arguments["parameters"]
    problem, request, options = prepare(command, arguments["model"], arguments["values"], keywords)
    if request.floats and request.digits > DIGITS and {"digits", "digits_"} & {k for k, x in keywords.items() if x}:
        raise InputError(f"--floats aims at {DIGITS} digits, not {request.digits}; leave out --floats or --digits")
    return Result(run(command, problem, request, options))


@_with_shared_keywords
def matrix(
    model: object, values: Values = None, /, *, full: bool = False, stage: int | None = None, **parameters: object
) -> Result:
    """The generator `W`, the step `U` = I + dt W and the reversal `P`. Here `form` is "tanh" by default.

    >>> import symness as sn
    >>> sn.matrix(sn.ising(1)).expr["W"][1, 0]
    tanh(beta*h)/2 + 1/2
    """
    return _run("matrix", locals())


@_with_shared_keywords
def equilibrium(
    model: object, values: Values = None, /, *, full: bool = False, stage: int | None = None, **parameters: object
) -> Result:
    """The stationary state with the drive held in one `stage`, by default the first: p_eq at +h.

    >>> import symness as sn
    >>> sn.equilibrium(sn.ising(2), h=0).weights
    [exp(2*beta), 2, exp(2*beta)]
    """
    return _run("equilibrium", locals())


@_with_shared_keywords
def ness(model: object, values: Values = None, /, *, full: bool = False, **parameters: object) -> Result:
    """The nonequilibrium steady state as a period begins. `full` lists all 2^n configurations.

    >>> import symness as sn
    >>> sn.ness(sn.ising(1), tau=sn.tau, form="tanh").weights
    [tanh(tau/2)*tanh(beta*h) + 1, -tanh(tau/2)*tanh(beta*h) + 1]
    """
    return _run("ness", locals())


@_with_shared_keywords
def series(
    model: object, values: Values = None, /, *, taylor: int | None = None, full: bool = False, **parameters: object
) -> Result:
    """The paper's finite series in dt, or with `taylor` the normalised steady state up to that order.

    >>> import symness as sn
    >>> len(sn.series(sn.ising(2), gamma=3).terms)
    6
    """
    return _run("series", locals())


@_with_shared_keywords
def recurrence(
    model: object, values: Values = None, /, *, of: str | None = None, order: int | None = None, **parameters: object
) -> Result:
    """The steady state as a short recurrence that holds for every n. It evaluates at the n of the model.

    At gamma = 1 it runs from both ends. For any other `gamma`, or with `tau`, it is a sum over modes.
    `of` gives the rule for the "response", the "spectrum" or the "series" instead, which evaluates up to `order`.

    >>> import symness as sn
    >>> len(sn.recurrence(sn.ising(100)).evaluate(beta=1, h="0.5", dt=1))
    101
    """
    return _run("recurrence", locals())


@_with_shared_keywords
def relation(model: object, values: Values = None, /, **parameters: object) -> Result:
    """The steady state from equilibrium, p = (I - X)^-1 p_eq, with `epsilon` and `X`: Eqs. (9) and (10).

    >>> import symness as sn
    >>> sum(sn.relation(sn.ising(1), beta="log(2)", h=1, dt=1, exact=True).p)
    1
    """
    return _run("relation", locals())


@_with_shared_keywords
def spectrum(
    model: object, values: Values = None, /, *, top: int | None = None, symmetric: bool = False, vectors: bool = False,
    full: bool = False, stage: int | None = None, **parameters: object,
) -> Result:  # fmt: skip
    """The eigenvalues of W, largest first: the `top` few, or only the class-constant (`symmetric`) ones.

    `vectors` adds right and left eigenvectors, on the classes or (`full`) on the configurations.
    Giving dt, even as `dt=sn.dt`, adds the eigenvalues `lambda` of U.

    >>> import symness as sn
    >>> list(sn.spectrum(sn.ising(2), h=0).expr)
    [0, tanh(beta)/2 - 1/2, -tanh(beta)/2 - 1/2, -1]
    """
    return _run("spectrum", locals())


@_with_shared_keywords
def response(
    model: object, values: Values = None, /, *, order: int | None = None, direct: bool = False,
    parameter: object = None, observable: Mapping[str, object] | None = None, **parameters: object,
) -> Result:  # fmt: skip
    """The response when h, or another `parameter`, oscillates as h0 sin(omega t).

    `order` adds the harmonics up to that power of h0. `direct` solves at finite h0 with no expansion:
    in continuous time, or by Eq. (3) if dt is given.

    >>> import symness as sn
    >>> print(sn.response(sn.ising(2), beta=1, omega="2*pi/100", h0=1, digits=7).A)
    0.04617504
    """
    return _run("response", locals())


@_with_shared_keywords
def approx(
    model: object, values: Values = None, /, *, method: str | None = None, modes: int | None = None, full: bool = False,
    **parameters: object,
) -> Result:  # fmt: skip
    """An approximation `p` of the steady state, its divergence `kl`, and whether it is `valid`.

    `method` is "paper" (Eq. 17; the default), "neumann" (Eq. 16), "neumann-inverse" (Eq. 15), or
    "self-consistent" with any number of `modes`.

    >>> import symness as sn
    >>> sn.approx(sn.ising(6), T=1, h=1, dt=1, gamma=100).kl < 1e-3
    True
    """
    return _run("approx", locals())


@_with_shared_keywords
def cycle(
    model: object, values: Values = None, /, *, full: bool = False, commutator: bool = False,
    observable: Mapping[str, object] | None = None, **parameters: object,
) -> Result:  # fmt: skip
    """One period: the state, entropy and observables at each step, and the currents, work and entropy produced.

    `commutator` adds the estimates of Eqs. (18) and (19). `observable` maps further names to values by state.

    >>> import symness as sn
    >>> len(sn.cycle(sn.ising(2), beta=1, h=1, dt=1, gamma=3).magnetization)
    6
    """
    return _run("cycle", locals())


@_with_shared_keywords
def fluctuations(
    model: object, values: Values = None, /, *, of: object = None, order: int | None = None, periods: int | None = None,
    time: object = None, tilt: object = None, observable: Mapping[str, object] | None = None, **parameters: object,
) -> Result:  # fmt: skip
    """The `cumulants` of what `of` names, up to `order`, with the `fano` factor and the `uncertainty` product.

    `of` is an edge "A -> B" or "channel: A -> B", a counter, an observable, "work", "heat: channel" or
    "entropy_production". The cumulants are per period in the long run, or of the total over `periods` or until
    `time`. A list in `of` adds the `covariances`, and the rest is for its first entry.
    `tilt`, a number or a name, adds the generating function `scgf` at that value.

    >>> import symness as sn
    >>> emitter = sn.chain({"off -> on": 1, "on -> off": 1}, counters={"photons": {"on -> off": 1}})
    >>> sn.fluctuations(emitter, of="photons", exact=True).fano
    1/2
    """
    return _run("fluctuations", locals())


@_with_shared_keywords
def evolve(
    model: object, values: Values = None, /, *, full: bool = False, observable: Mapping[str, object] | None = None,
    **parameters: object,
) -> Result:  # fmt: skip
    """The state `p` at the time `t`, for a chain that begins in `start`; without it, the steady state at that time.

    `observables` holds the mean of each observable, and `variances` its variance. Spins have `magnetization` too.

    >>> import symness as sn
    >>> sn.evolve(sn.chain({"excited -> ground": 2}), start="excited").p[0]
    exp(-2*t)
    """
    return _run("evolve", locals())


@_with_shared_keywords
def floquet(
    model: object, values: Values = None, /, *, top: int | None = None, full: bool = False, **parameters: object
) -> Result:
    """The `multipliers`, which are the eigenvalues of one period, by falling modulus, and their `decay_rates`.

    A decay rate is -ln|multiplier|, per period. `top` keeps the first few; `full` adds the modes of all 2^n
    configurations.

    >>> import symness as sn
    >>> sn.floquet(sn.ising(1), tau=sn.tau).multipliers
    [1, exp(-2*tau)]
    """
    return _run("floquet", locals())


@_with_shared_keywords
def passage(model: object, values: Values = None, /, *, to: object = None, **parameters: object) -> Result:
    """The `mean` and `variance` of the time from `start` to the first arrival in `to`, a state or a list of them.

    `probabilities` says how likely each target is to come first. If the chain may never arrive, the mean is
    infinite, and `mean_given_arrival` is that of the paths that do. Giving `t`, even as `t=sn.t`, adds the
    chance of `survival` until then, and the `density` of arrivals.

    >>> import symness as sn
    >>> sn.passage(sn.chain({"a -> b": 2, "b -> c": 3}), start="a", to="c", exact=True).mean
    5/6
    """
    return _run("passage", locals())


@_with_shared_keywords
def correlation(
    model: object, values: Values = None, /, *, of: object = None, observable: Mapping[str, object] | None = None,
    **parameters: object,
) -> Result:  # fmt: skip
    """The `correlation` of what `of` names between the times `t` and `t + lag`, in the steady state.

    Giving `omega`, even as `omega=sn.omega`, gives its Fourier transform `power` instead, averaged over t.
    `of` is an observable, "magnetization", an edge "A -> B", a counter or a heat.

    >>> import symness as sn
    >>> telegraph = sn.chain({"up -> down": 1, "down -> up": 1}, observables={"x": [1, -1]})
    >>> sn.correlation(telegraph, of="x").correlation
    exp(-2*lag)
    """
    return _run("correlation", locals())
