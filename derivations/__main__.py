"""python -m derivations OUTDIR: write the figures, the tables of claims, the note on the paper and the two studies."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any


def _say(activity: str) -> None:
    print(activity, file=sys.stderr, flush=True)


def _write_all(folder: Path, full: bool) -> bool:
    """Whether every claim holds, as printed or as corrected, and the document is sound."""
    import matplotlib

    from derivations import (
        claims,
        document,
        high_frequency,
        low_frequency,
        note,
        perturbation,
        style,
        transition,
        transition_report,
        work,
    )

    sizes = transition.FULL if full else transition.SMALL
    figures: dict[str, Callable[[], Any]] = {
        "figure1": perturbation.figure1,
        "figure2": perturbation.figure2,
        "figure3": low_frequency.figure3,
        "figure4": low_frequency.figure4,
        "work": work.figure,
        "phases": transition_report.phase_diagram,
        "sizes": partial(transition_report.finite_sizes, sizes),
    }
    for name, draw in figures.items():
        _say(f"drawing {name}")
        with matplotlib.rc_context(style.FONTS):
            figure = draw()
            for suffix in ("png", "pdf"):
                figure.savefig(folder / f"{name}.{suffix}", dpi=150)
    found = []
    for section in (perturbation, high_frequency, low_frequency):
        _say(f"checking the claims in {section.__name__}")
        found += list(section.claims())
    (folder / "claims.md").write_text(claims.markdown(found), encoding="utf-8")
    _say("checking the studies")
    findings = [*work.claims(), *transition.claims(sizes)]
    (folder / "findings.md").write_text(claims.markdown(findings), encoding="utf-8")
    _say("writing the two documents")
    studies = work.section() + transition_report.section(sizes) + "\\section{The checks}\n"
    title = r"The Glauber-Ising model in an alternating field:\\ the work, and the dynamic transition"
    texts = {
        "derivations": note.note(found),
        "studies": document.document(title, studies + document.claim_table(findings)),
    }
    for name, text in texts.items():
        (folder / f"{name}.tex").write_text(text, encoding="utf-8")
    failed = [claim.statement for claim in found + findings if claim.verdict == "does not hold"]
    for statement in failed:
        _say(f"does not hold: {statement}")
    sound = [_typeset(folder, name) for name in texts]
    return all(sound) and not failed


def _typeset(folder: Path, name: str) -> bool:
    if not shutil.which("pdflatex"):
        _say(f"pdflatex is not installed, so there is no {name}.pdf")
        return True
    _say(f"typesetting {name}.pdf")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    for _ in range(2):  # the second pass fills in the references
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    (folder / f"{name}.aux").unlink(missing_ok=True)
    if run.returncode or "Overfull" in run.stdout or "undefined references" in run.stdout:
        _say(f"pdflatex reported an error, an overfull line or an undefined reference; see {name}.log")
        return False
    (folder / f"{name}.log").unlink()
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m derivations", description=__doc__)
    parser.add_argument("outdir", type=Path)
    parser.add_argument("--full", action="store_true", help="take the dynamic transition to 800 spins, not 160")
    arguments = parser.parse_args()
    target = arguments.outdir
    if not find_spec("matplotlib"):
        parser.error('the figures need matplotlib; install it with: pip install ".[plot]"')
    try:
        target.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=target) as draft:  # so that an interrupted run leaves no half-written file
            sound = _write_all(Path(draft), arguments.full)
            for file in Path(draft).iterdir():
                file.replace(target / file.name)
    except OSError as error:
        parser.error(f"cannot write to {target}: {error.strerror}; choose another folder")
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    _say(f"wrote {target}")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
