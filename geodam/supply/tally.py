"""The runs of a job, added up."""

from contextlib import closing

import numpy as np

from geodam.errors import ConvergenceError, counted, listed, warn
from geodam.progress import Progress
from geodam.stages import RUNS, Arrays, Slot
from geodam.supply.causes import variance_shares
from geodam.supply.distribution import Distribution
from geodam.supply.runs import BATCH_RUNS, Job, Sums, in_parts, run_batch
from geodam.workers import Workers

_FAILED_RUNS_NAMED = 100
_RUNS_EXPLAINED = 20_000  # the first so many say where the spread comes from
_USUAL_REPAIRS = 3000
_DISTRIBUTIONS = ("deficits", "repairs", "people")


class Tally:
    """Of the runs that converged. `failed` numbers the first of the others, from 1."""

    def __init__(self, job: Job, runs: range, workers: Workers, progress: Progress) -> None:
        self.deficits, self.repairs = Distribution(), Distribution(_USUAL_REPAIRS)
        self.people = Distribution(job.everyone)
        self.sums, self.failed = Sums.zeros(job), list[int]()
        self._first, slot = list[np.ndarray](), Slot(RUNS, job.nameless(), runs)
        if arrays := slot.load():
            self._unpack(arrays)
            slot.note_reused()
        else:
            self._run(job, runs, workers, progress)
            if slot.keeps:
                slot.keep(self._packed())

    def _run(self, job: Job, runs: range, workers: Workers, progress: Progress) -> None:
        done = 0
        with closing(in_parts(run_batch, job, runs, BATCH_RUNS, workers, progress)) as results:
            for batch in results:
                solved, weights = ~np.isnan(batch.deficits), batch.weights
                self.failed += (np.flatnonzero(~solved) + done + 1).tolist()
                del self.failed[_FAILED_RUNS_NAMED:]
                self.deficits.add(batch.deficits[solved], weights[solved])
                self.people.add(batch.people[solved], weights[solved])
                self.repairs.add(batch.repairs, weights)
                self.sums.add(batch.sums)
                if done < _RUNS_EXPLAINED:
                    own = [batch.deficits, batch.repairs, weights, batch.causes]
                    self._first.append(np.column_stack(own)[solved])
                done += len(solved)

    def _packed(self) -> Arrays:
        return {
            **{name: getattr(self, name).packed() for name in _DISTRIBUTIONS},
            **vars(self.sums),
            "failed": np.array(self.failed, int),
            "first": np.concatenate(self._first),
        }

    def _unpack(self, arrays: Arrays) -> None:
        for name in _DISTRIBUTIONS:
            getattr(self, name).unpack(arrays[name])
        sums = (arrays[name] for name in vars(self.sums))
        self.sums = Sums(*(values if values.ndim else values.item() for values in sums))
        self.failed, self._first = arrays["failed"].tolist(), [arrays["first"]]

    def question(self, name: str) -> None:
        deficits, runs, whole = self.deficits, self.repairs.count, self.repairs.weight
        if not deficits.count:
            raise ConvergenceError("None of the runs of {blueprint} converged.", blueprint=name)
        if deficits.count < runs:
            warn(
                "{unsolved} of {runs:,} did not converge, even when retried (run {failed}). The figures are "
                "of the others. Whatever these gave, the mean deficit is from {least:.4f} to {most:.4f}.",
                unsolved=counted(runs - deficits.count, "run"),
                runs=runs,
                failed=listed(self.failed),
                least=deficits.total / whole,
                most=(deficits.total + whole - deficits.weight) / whole,
            )

    def variance_shares(self) -> dict[str, list[float] | None]:
        rows = np.concatenate(self._first)
        return {
            name: variance_shares(rows[:, n], rows[:, 2], rows[:, 3:])
            for n, name in enumerate(("deficit", "repairs"))
        }
