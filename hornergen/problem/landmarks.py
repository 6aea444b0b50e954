"""Places in the domain that a solver must not step over, found from the known terms of the equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hornergen.problem.expression import Expr, walk
from hornergen.problem.ode import Ode
from hornergen.problem.tape import Tape

SCAN_CELLS = 2**17
"""The known terms are sampled this finely. A feature much narrower than one cell can go unseen."""
PULSED = ("exp", "div", "pow", "tanh", "erf", "erfc", "atan")
"""The operations that can make a narrow pulse."""


@dataclass(frozen=True)
class Landmarks:
    kinks: np.ndarray
    """Where a non-smooth function of the variable alone switches."""
    knots: np.ndarray
    """Where a signal passes one of its samples."""
    jumps: np.ndarray
    """Those of the above where a known term may jump."""
    stops: np.ndarray
    """All of the above, the ends, the conditions' points, and enough more that no pulse hides between two."""


def find_landmarks(ode: Ode) -> Landmarks:
    scan = np.linspace(ode.low, ode.high, SCAN_CELLS + 1)
    kinks, knots, jumps, cuts = ([np.zeros(0)] for _ in range(4))
    known: set[Expr] = set()
    for each in walk(ode.residuals):
        if each.op != "unknown" and known.issuperset(each.args):
            known.add(each)
            if each.op == "side":
                kinks.append(crossings(_function(ode, each.args[0]), scan, np.zeros(1)))
            elif each.op == "signal":
                signal, order = each.data
                on_variable = each.args[0] is ode.t
                knots.append(signal.x if on_variable else crossings(_function(ode, each.args[0]), scan, signal.x[1:-1]))
                jumps += knots[-1:] * (order == len(signal.pieces(0)) - 1)
            elif each.op in PULSED:
                cuts.append(scan[pulse_cuts(_function(ode, each)(scan))])
    fixed = np.unique([ode.low, ode.high, *ode.condition_points])
    with_kinks = merged(fixed, np.concatenate(kinks))
    with_knots = merged(with_kinks, np.concatenate(knots))
    stops = merged(with_knots, np.concatenate(cuts), gap=(ode.high - ode.low) / SCAN_CELLS / 4)
    return Landmarks(
        kinks=_among(with_kinks, np.concatenate(kinks)),
        knots=_among(with_knots, np.concatenate(knots)),
        jumps=_among(with_knots, np.concatenate(kinks + jumps)),
        stops=stops,
    )


def _function(ode: Ode, expression: Expr) -> Callable[[np.ndarray], np.ndarray]:
    tape = Tape([expression], [ode.t])
    return lambda t: tape.stacked(t)[0]


def crossings(function: Callable[[np.ndarray], np.ndarray], scan: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The first float past each place where the function rises to, or falls below, one of the sorted levels."""
    reached = np.searchsorted(levels, function(scan), side="right")
    counts = np.abs(np.diff(reached))
    cell = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts)
    level = levels[np.minimum(reached[:-1], reached[1:])[cell] + within]
    rising = reached[cell + 1] > reached[cell]
    before, after = scan[cell], scan[cell + 1]
    for _ in range(100 if len(cell) else 0):
        middle = (before + after) / 2
        passed = (function(middle) >= level) == rising
        before, after = np.where(passed, before, middle), np.where(passed, middle, after)
    return np.sort(np.where(np.abs(after) < 1e-29 * (scan[-1] - scan[0]), 0.0, after))


def pulse_cuts(values: np.ndarray) -> np.ndarray:
    """Halve the scan until, in every part, a few samples span most of the range that all of them do."""
    values = np.nan_to_num(values, posinf=0, neginf=0) / 4
    negligible = 1e-12 * np.ptp(values)
    cuts, parts, width = [], np.zeros(1, dtype=int), len(values) - 1
    while width > 4 and len(parts):
        samples = values[parts[:, None] + np.arange(width + 1)]
        hiding = parts[np.ptp(samples, axis=1) > 2 * np.ptp(samples[:, :: width // 4], axis=1) + negligible]
        if width > 8:  # a peak that happens to lie on one of the few samples is no easier for a solver to find
            peaked = np.ptp(samples, axis=1) > 2 * np.ptp(samples[:, width // 8 :: width // 4], axis=1) + negligible
            hiding = np.union1d(hiding, parts[peaked])
        width //= 2
        cuts += list(hiding + width)
        parts = np.concatenate([hiding, hiding + width])
    return np.array(cuts, dtype=int)


def merged(kept: np.ndarray, added: np.ndarray, gap: float = 0.0) -> np.ndarray:
    """Sorted `kept`, with the points of `added` that lie inside it and are more than rounding from any other."""
    added = np.unique(added[(added > kept[0]) & (added < kept[-1])])
    room = np.maximum(16 * np.spacing(np.abs(added)), gap)
    above = np.searchsorted(kept, added)
    clear = np.minimum(added - kept[above - 1], kept[above] - added) > room
    return np.union1d(kept, added[clear & (np.diff(added, prepend=-np.inf) > room)])


def _among(points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The inner points that stand for one of the wanted ones after merging."""
    inner, wanted = points[1:-1], np.sort(wanted)
    room = 16 * np.spacing(np.abs(inner))
    return inner[np.searchsorted(wanted, inner - room) < np.searchsorted(wanted, inner + room, side="right")]
