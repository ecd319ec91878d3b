"""ASE's own optimisers, on energies and forces from its effective medium theory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from ase.build import add_adsorbate, fcc100
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.cluster import Icosahedron
from ase.constraints import FixAtoms
from ase.mep import NEB
from ase.optimize import BFGS, FIRE

from botorch_bax.algorithms import FunctionAlgorithm
from botorch_bax.benchmark.problems.problem import Problem

_ROOM = 0.5  # Angstrom that an atom may be moved from where the program starts


class FromFunction(Calculator):
    """Takes the energy and the forces from a function of the free atoms' positions."""

    implemented_properties = ["energy", "forces"]  # noqa: RUF012

    def __init__(self, f: Any, free: np.ndarray) -> None:
        super().__init__()
        self.f, self.free = f, free

    def check_state(self, atoms: Any, tol: float = 0.0) -> list[str]:
        """Only the positions change. ASE's own comparison would take most of a run's time."""
        is_same = self.atoms is not None and (self.atoms.positions == atoms.positions).all()
        return [] if is_same else ["positions"]

    def calculate(self, atoms: Any = None, *arguments: Any, **options: Any) -> None:
        super().calculate(atoms, *arguments, **options)
        x, forces = atoms.positions[self.free].ravel(), np.zeros((len(atoms), 3))
        energy, forces[self.free] = self.f(x), -self.f.gradient(x).reshape(-1, 3)
        self.results = {"energy": energy, "forces": forces}


@dataclass(frozen=True)
class Simulator:
    """The expensive function: energies and their gradients."""

    atoms: Any
    free: np.ndarray

    def __call__(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        energies, gradients = [], []
        for x in np.asarray(X):
            atoms = self.atoms.copy()
            atoms.positions[self.free], atoms.calc = x.reshape(-1, 3), EMT()
            energies.append(atoms.get_potential_energy())
            gradients.append(-atoms.get_forces()[self.free].ravel())
        return np.array(energies), np.array(gradients)

    def problem(self, program: Callable[[Any], Any], starts: list[Any], budget: int) -> Problem:
        X = np.array([own.positions[self.free].ravel() for own in starts])
        algorithm = FunctionAlgorithm(program, bounds=[X.min(0) - _ROOM, X.max(0) + _ROOM])
        return Problem(self, algorithm, budget, _gradients=True)


@cache
def _hollow_sites() -> tuple[list[Any], np.ndarray]:
    """Return gold on two neighbouring sites of Al(100), and which atoms are free."""
    slab = fcc100("Al", size=(2, 2, 3))
    add_adsorbate(slab, "Au", 1.7, "hollow")
    slab.center(axis=2, vacuum=4.0)
    slab.set_constraint(FixAtoms(mask=~(free := slab.get_tags() <= 1)))
    ends = [slab.copy(), slab.copy()]
    ends[1][-1].x += slab.cell[0, 0] / 2
    for atoms in ends:
        atoms.calc = EMT()
        BFGS(atoms, logfile=None).run(fmax=0.01)
    return ends, free


def band(seed: int) -> Problem:
    """The barrier between those sites, in eV, by a climbing-image band of five moving images."""
    ends, free = _hollow_sites()

    def barrier(f: Any) -> float:
        images = [ends[place == 6].copy() for place in range(7)]
        for image in images:
            image.pbc, image.calc = False, FromFunction(f, free)  # f knows the cell
        chain = NEB(images, climb=True, method="improvedtangent")
        chain.interpolate()
        FIRE(chain, logfile=None).run(fmax=0.05, steps=60)
        energies = [image.get_potential_energy() for image in images]
        return max(energies) - energies[0]

    return Simulator(ends[0], free).problem(barrier, ends, 15)


def cluster(seed: int) -> Problem:
    """Where three displaced atoms of a copper cluster come to rest."""
    start, free = Icosahedron("Cu", 2), np.isin(np.arange(13), [1, 5, 9])
    start.positions[free] += np.random.default_rng(seed).uniform(-0.25, 0.25, (3, 3))
    start.set_constraint(FixAtoms(mask=~free))

    def relax(f: Any) -> np.ndarray:
        atoms = start.copy()
        atoms.calc = FromFunction(f, free)
        BFGS(atoms, logfile=None).run(fmax=0.005, steps=40)
        return atoms.positions[free].ravel()

    return Simulator(start, free).problem(relax, [start], 10)
