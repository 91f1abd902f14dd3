"""TOML model files: a chain with its rates, or an Ising model, and the stages of a drive."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from symness import limits
from symness.errors import InputError, LimitError, shorten, unknown, within
from symness.files import PathLike, read_text
from symness.model.base import Model
from symness.model.ising import Ising
from symness.readers.arrows import ARROW
from symness.readers.chains import chain_from_rates, furnished, read_observables, table_of, with_counters
from symness.readers.drives import STAGE_KEYS, listed_stages, read_drive, stage_formulas
from symness.readers.foreign import refuse_foreign
from symness.readers.formula import NAME
from symness.readers.graphs.lattices import SIZES, lattice, read_rule, spin_names, with_wave
from symness.readers.reactions import driven, read_reactions
from symness.readers.sbml import read_sbml
from symness.readers.slips import declaring, free_names

_SHARED_KEYS = ("format", "parameters", "stage", "drive", "observables", "counters")
_CHAIN_KEYS = ("states", "rates", "channels", "energies", "reversal", *_SHARED_KEYS)
_NAMED_TABLES = ("channels", "counters", "observables")
_REACTION_KEYS = ("species", "reactions", "channels", "energy", "sbml", *_SHARED_KEYS)
_ISING_KEYS = ("ising", *SIZES, "rule", "wave", *_SHARED_KEYS)


def read_model_file(path: PathLike, declared: Sequence[str] | None = None, additions: object = ()) -> Model:
    """Read a model file. The caller may have `declared` more names, for the `additions` that it will make."""
    text = read_text(path)
    with within(str(path)), declaring():
        if text.lstrip().startswith("<") and "<sbml" in text:
            return read_reactions(read_sbml(text), declared, additions)
        try:
            document = tomllib.loads(text, parse_float=_decimal)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            refuse_foreign(text)
            line = re.search(r"line (\d+)", str(error))
            entry = f" in '{shorten(text.split(chr(10))[int(line[1]) - 1])}'" if line else ""
            advice = "Put transitions and formulas in straight double quotes; for a CSV file use --matrix"
            if re.search("overwrite|twice", str(error)):
                advice = "It is given twice; keep one, and begin each stage with [[stage]]"
            raise InputError(f"not valid TOML: {shorten(error, 100)}{entry}. {advice}") from None
        return _model(document, declared, additions, Path(path).parent)


def _decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise LimitError(f"{shorten(text)} is out of range; exponents go up to ±{limits.DECIMAL_EXPONENT}") from None


def _names(document: Mapping[str, object], key: str) -> Sequence[str]:
    names = document.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str | int) for name in names):
        raise InputError(f'{key} must be a list of names, such as {key} = ["a", "b"]; it holds no values')
    return [str(name) for name in names]


def _check_places(table: object, heading: str) -> None:
    """Refuse a key that stands under the wrong heading: in TOML, it belongs to the last one above it."""
    for key, value in table.items() if isinstance(table, dict) else ():
        is_stray = key in ("energy", "sbml") and heading in ("reactions", "stage")
        if key in ("states", "parameters"):
            is_stray = isinstance(value, list) and all(isinstance(x, str) for x in value)
        is_stray |= key == "drive" and str(value).lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
        if is_stray or (key == "reversal" and isinstance(value, dict) and heading not in _NAMED_TABLES):
            raise InputError(f"{key} stands under [{heading}]; move it to the top, above the first heading")
        if heading == "channels" or (heading == "counters" and not ARROW.search(key)):
            _check_places(value, f"{heading}.{shorten(key)}")


def _model(document: Mapping[str, Any], declared: Sequence[str] | None, additions: object, folder: Path) -> Model:
    has_species = not {"species", "reactions", "sbml"}.isdisjoint(document)
    keys = _ISING_KEYS if "ising" in document else _REACTION_KEYS if has_species else _CHAIN_KEYS
    for key, value in document.items():
        if key in set(STAGE_KEYS) - {"channel"} or ARROW.search(key):
            heading = "[[stage]]" if not ARROW.search(key) else "[reactions]" if has_species else "[rates]"
            raise InputError(f"'{shorten(key)}' belongs under the heading {heading}")
        if key not in keys:
            raise unknown("key", key, keys)
        for table in value if isinstance(value, list) else [value]:
            _check_places(table, key)
    if document.get("format", 1) != 1:
        raise InputError(f"format {shorten(document['format'])} is not known; a newer symness may read it")
    parameters = tuple(dict.fromkeys([*_names(document, "parameters"), *(declared or ())]))
    for name in parameters:
        if not NAME.fullmatch(name):
            raise InputError(f"the parameter '{shorten(name)}' needs a name of letters, digits and _")
    if "drive" in document and ("stage" in document or not isinstance(document["drive"], str)):
        raise InputError('drive names a table of stages, as in drive = "protocol.csv"; give that or [[stage]] headings')
    stages = listed_stages(document["drive"], folder) if "drive" in document else document.get("stage", [])
    model: Model
    is_strict = "parameters" in document or declared is not None
    if has_species:
        tables = {key: x for key, x in document.items() if key in (*_REACTION_KEYS[:4], "observables", "counters")}
        for key, x in read_sbml(read_text(folder / str(document["sbml"]))).items() if "sbml" in document else ():
            tables[key] = {**x, **table_of(tables.get(key, {}), key, "those of the SBML file")}
        model = read_reactions(tables, parameters if is_strict else None, [stage_formulas(stages), additions])
        return driven(model, stages)
    if not is_strict:
        own = [document.get(key) for key in ("rates", "channels", "energies", "counters", "observables")]
        parts = [*own, stage_formulas(stages), additions]
        parameters = tuple(spin_names(document.get("rule"), parts) if "ising" in document else free_names(parts))
    if "ising" in document:
        graph = lattice(str(document["ising"]), *(document.get(key) for key in SIZES))
        model = Ising(graph, read_rule(document.get("rule", "glauber"), parameters), declared=parameters)
        model = with_wave(model, document.get("wave"))
    else:
        if not isinstance(document.get("rates", document.get("channels")), dict):
            raise InputError('it has no [rates] table; add one, with lines such as "A -> B" = "k"')
        states = _names(document, "states") if "states" in document else None
        model = chain_from_rates(document.get("rates", {}), states, parameters, document.get("channels"))
    model = furnished(model, document.get("energies"), document.get("reversal"))
    model = with_counters(replace(model, drive=read_drive(model, stages)), document.get("counters"))
    observables = read_observables(document.get("observables", {}), model.states, model.parameters)
    return replace(model, observables=observables)
