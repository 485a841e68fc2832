"""Whether each claim holds, fails or is undecided. `docs/verdicts.md` explains the rule.

Each part of a condition has two p-values: against its being false, and against its being true.
They are combined as in a partial conjunction test (Benjamini and Heller, 2008), so that the many
comparisons of a claim do not make a wrong outcome more likely.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcsim.analysis.comparison import key_of, printed_numbers
from mcsim.analysis.noise import Noise, error_of_sum
from mcsim.analysis.summary import Summary
from mcsim.analysis.verdicts import FEWEST_REPLICATIONS
from mcsim.errors import InputError, located
from mcsim.registry import expressions
from mcsim.registry.claims import Comparison, Key, comparisons, named_targets
from mcsim.registry.conditions import TRUTH, Filter, Inequality, Node, parse_condition
from mcsim.registry.experiment import Experiment
from mcsim.registry.schema import Claim
from mcsim.registry.statistic_options import tabulated

HOLDS, FAILS, UNDECIDED = OUTCOMES = ("holds", "fails", "undecided")
LEVEL = 0.025  # the chance of each wrong outcome, at worst


class Doubt(NamedTuple):
    that_it_holds: float
    that_it_fails: float


_NO_EVIDENCE = Doubt(1.0, 1.0)


@dataclass(frozen=True)
class Figure:
    """A number as a claim sees it. Without noise it is taken at face value."""

    value: float = math.nan
    noise: Noise | None = None
    trusted: bool = True  # whether its error can be relied on


# The names of one comparison's factors and truth, and its numbers by name.
_Case = tuple[Mapping[str, Any], Mapping[str, Key]]


def judge_claims(experiment: Experiment, summary: Summary) -> list[dict[str, Any]]:
    """One entry of the run's record for each claim."""
    if not experiment.settings.claims:
        return []
    ours = {
        key_of(row): Figure(
            math.nan if row.cell.caveat else row.number.value,
            row.noise,
            row.replications is None
            or (row.replications >= FEWEST_REPLICATIONS and not row.number.unstable),
        )
        for row in summary.rows
    }
    printed = {key: Figure(number.value) for key, number in printed_numbers(experiment).items()}
    known, lost = [*ours, *printed], _without_results(experiment, summary)
    targets = list(
        dict.fromkeys([*(k[2] for k in known), *(experiment.settings.table.targets or ())])
    )
    statistics = [*(key[3] for key in known), *(experiment.settings.table.statistics or ())]
    if lost:
        statistics += tabulated(experiment)
    truths = {(u["cell"], t): v for u in summary.units for t, v in u["truth"].items()}

    def exists(key: Key) -> bool:
        return key in ours or key in printed or key[:2] in lost

    entries = []
    for name, claim in experiment.settings.claims.items():
        with located(f"{experiment.id}: claims.{name}"):
            condition = parse_condition(claim.condition, experiment.factors)
            # What an estimator would have returned is unknown if it always failed.
            possible = [*targets, *named_targets(claim, condition)] if lost else targets
            chosen = comparisons(experiment, claim, condition, possible, statistics, exists)
            cases = [_case(experiment, each, truths) for each in chosen]
            if (
                TRUTH in condition.names
                and all(math.isnan(n[TRUTH]) for n, _ in cases)
                and not lost
            ):
                raise InputError("its targets have no true value. Give one in [truth].")
            entry: dict[str, Any] = {"claim": name, "text": " ".join(claim.text.split())}
            entry |= claim.model_dump(include={"source", "condition", "where", "over", "expect"})
            entry |= outcome_of(claim, condition.root, cases, ours)
            is_printed = any(all(k in printed for k in keys.values()) for _, keys in cases)
            entry["printed"] = (
                outcome_of(claim, condition.root, cases, printed) if is_printed else None
            )
        entries.append(entry)
    return entries


def _without_results(experiment: Experiment, summary: Summary) -> set[tuple[str, str]]:
    """Cells and estimators whose numbers are unknown. A claim must not pass over them."""
    lost = {(c.label, p.name) for c in experiment.cells if c.source is None for p in c.procedures}
    lost |= {
        (unit["cell"], unit["estimator"])
        for unit in summary.units
        if unit["status"]["error"] == unit["replications"]
    }
    differences = experiment.settings.differences.items()
    return lost | {(cell, name) for cell, e in lost for name, pair in differences if e in pair}


def _case(
    experiment: Experiment, comparison: Comparison, truths: Mapping[tuple[str, str], float]
) -> _Case:
    targets = {key[2] for key in comparison.numbers.values()}
    target = targets.pop() if len(targets) == 1 else comparison.target
    names = {**dict.fromkeys(experiment.factors, 0), **comparison.cell.factors}
    names |= {"estimator": comparison.estimator, "target": comparison.target}
    return names | {
        TRUTH: truths.get((comparison.cell.label, target), math.nan)
    }, comparison.numbers


def outcome_of(
    claim: Claim, root: Node, cases: Sequence[_Case], figures: Mapping[Key, Figure]
) -> dict[str, Any]:
    """The outcome, and in how many comparisons the condition is true at face value."""
    groups = [cases] if claim.over == "average" else [[case] for case in cases]
    count = len(groups)
    needed = {"all": count, "most": count // 2 + 1, "any": 1, "average": 1}.get(str(claim.over))
    needed = needed or max(math.ceil(float(claim.over) * count - 1e-9), 1)

    def doubts(lookup: Callable[[Key], Figure]) -> list[Doubt]:
        return [_doubt(root, group, lookup) for group in groups]

    doubt = _at_least(needed, doubts(lambda key: figures.get(key, Figure())))
    at_face_value = doubts(lambda key: Figure(figures.get(key, Figure()).value))
    outcome = HOLDS if doubt.that_it_holds < LEVEL else UNDECIDED
    return {
        "outcome": FAILS if doubt.that_it_fails < LEVEL else outcome,
        "comparisons": count,
        "true_in": sum(each.that_it_holds == 0 for each in at_face_value),
    }


def _at_least(needed: int, parts: Sequence[Doubt]) -> Doubt:
    refuting = len(parts) - needed + 1  # So many false parts make the whole false.
    holds = sorted(part.that_it_holds for part in parts)[needed - 1] * refuting
    fails = sorted(part.that_it_fails for part in parts)[refuting - 1] * needed
    return Doubt(min(holds, 1.0), min(fails, 1.0))


def _certain(true: bool) -> Doubt:
    return Doubt(0.0, 1.0) if true else Doubt(1.0, 0.0)


def _doubt(node: Node, cases: Sequence[_Case], lookup: Callable[[Key], Figure]) -> Doubt:
    """Several cases stand for their average."""
    if isinstance(node, Filter):
        return _certain(all(expressions.evaluate(node.expression, names) for names, _ in cases))
    if isinstance(node, Inequality):
        return _doubt_of_inequality(node, cases, lookup)
    parts = [_doubt(part, cases, lookup) for part in node.parts]
    if node.word == "not":
        return Doubt(parts[0].that_it_fails, parts[0].that_it_holds)
    return _at_least(len(parts) if node.word == "and" else 1, parts)


def _doubt_of_inequality(
    node: Inequality, cases: Sequence[_Case], lookup: Callable[[Key], Figure]
) -> Doubt:
    used, gap, weights = expressions.names_in(node.gap), 0.0, dict[Key, float]()
    for names, numbers in cases:
        value, slopes = _linearised(
            node.gap, names, {name: key for name, key in numbers.items() if name in used}, lookup
        )
        gap += value / len(cases)
        for key, slope in slopes.items():
            weights[key] = weights.get(key, 0.0) + slope / len(cases)
    noises = [lookup(key).noise or Noise() for key in weights]
    error = error_of_sum(noises, list(weights.values()))
    if math.isnan(gap + error) or not all(lookup(key).trusted for key in weights):
        return _NO_EVIDENCE
    size = max((abs(lookup(key).value) for key in weights), default=1.0)
    if error <= 1e-12 * size:  # A gap that is only rounding is a tie.
        return _certain(gap > 1e-12 * size if node.strict else gap >= -1e-12 * size)
    freedom = min(min(noise.carriers for noise in noises), 1e6)
    return Doubt(*(float(special.stdtr(freedom, sign * gap / error)) for sign in (-1, 1)))


def _linearised(
    gap: str, names: Mapping[str, Any], numbers: Mapping[str, Key], lookup: Callable[[Key], Figure]
) -> tuple[float, dict[Key, float]]:
    """An expression's value, and its slope in each number over one error of that number.

    Of the slopes up and down the steeper is taken, so that a kink, as in abs(), hides no error.
    """

    def at(moved: Key | None = None, step: float = 0.0) -> float:
        values = {n: lookup(k).value + (step if k == moved else 0) for n, k in numbers.items()}
        return float(expressions.evaluate_columns(gap, {**names, **values}))

    value, slopes = at(), {}
    for key in dict.fromkeys(numbers.values()):
        step = error_of_sum([lookup(key).noise or Noise()], [1.0])
        sides = np.array([at(key, step) - value, value - at(key, -step)]) if step else np.zeros(2)
        slopes[key] = float(sides[np.abs(sides).argmax()] / (step or 1))
    return value, slopes
