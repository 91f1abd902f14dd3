"""The states of a model: their labels, and the configurations that each stands for."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from symness.errors import InputError, unknown
from symness.linear.types import N, Vector


class StateSpace(ABC):
    """The states of a model. Each stands for itself, unless a subclass lumps configurations together."""

    @property
    @abstractmethod
    def labels(self) -> Sequence[str]: ...

    @property
    def size(self) -> int:
        """The number of states, found without listing them where that can be avoided."""
        return len(self.labels)

    @property
    def configuration_count(self) -> int:
        """The number of states before any were lumped together."""
        return self.size

    def index(self, label: str) -> int:
        if label not in self.labels:
            raise unknown("state", label, self.labels)
        return self.labels.index(label)

    def multiplicities(self, one: N) -> Vector[N]:
        """Return how many configurations each state stands for, in the number type of `one`."""
        return [one] * self.size

    def configurations(self) -> Sequence[str]:
        """Return the labels that `--full` lists."""
        raise nothing_lumped()

    def spread(self, vector: Vector[N]) -> Vector[N]:
        """Return the share of each state divided evenly among its configurations."""
        raise nothing_lumped()


class Listed(StateSpace):
    """States with given labels. These may be any sequence, even one that makes them on demand."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels

    @property
    def labels(self) -> Sequence[str]:
        return self._labels


def nothing_lumped() -> InputError:
    return InputError("--full needs spins, so it applies to Ising models only; leave it out")
