"""The search for a loop that can be proved: design a controller, then prove it as it stands.

Screening chooses the design and the box on which the nonlinear terms are enclosed. From there a
few programs are solved for nearby choices. A loop that is tuned for a load takes the stiffest
design that can be proved on a useful region, and only if there is none, the one with the best
certificate.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, cycle, takewhile

from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.degree_schedule import loop_size
from ddc.compiler.synthesis.load_rejection import LoadTuning
from ddc.compiler.synthesis.loop_screening import Point
from ddc.compiler.synthesis.loop_trials import LoopTrials
from ddc.compiler.synthesis.task import Design, Posed, Task
from ddc.compiler.synthesis.tuned_search import stiffest, tuned_points

_UNTUNED = (
    "No design that is tuned for a load, within the bounds on sensitivity and input noise, was "
    "proved. This one is chosen for its certificate."
)


def search_loop(task: Task) -> Iterator[Design]:
    if loop_size(task.problem) <= tuning.LARGEST_LOOP:  # a variation of the spec's may be larger
        task.solver.timer.say("designing the loop")
        yield from _Search(task).run()


def opening_programs(task: Task) -> Iterator[Posed]:
    """The programs that `search_loop` poses, in order, for as long as none is feasible."""
    if loop_size(task.problem) <= tuning.LARGEST_LOOP:
        task.solver.timer.say("designing the loop")
        yield from _Search(task).openings()


class _Search(LoopTrials):
    def run(self) -> Iterator[Design]:
        if not self.problem.is_tuned:
            yield from filter(None, [self.best_certificate()])
        elif design := stiffest(self):
            yield design
        elif design := self.best_certificate():
            yield replace(design, limited_by=_UNTUNED)

    def best_certificate(self) -> Design | None:
        solver = self.task.solver
        self.limit = solver.work + tuning.LOOP_WORK * max(
            self.task.effort, tuning.LEAST_LOOP_EFFORT
        )
        starts = takewhile(lambda _: self.may_go_on(None), self.screening.starts())
        best = next(filter(self.trial, starts), None)
        if best is not None:  # screening cannot tell which plant is the better one to design for
            others = (p for p in self.screening.ranked if p.choice.centred != best.choice.centred)
            other = replace(next(others, best), slowing=best.slowing, curved=best.curved)
            if self.may_go_on(best) and self.merit(other) > self.merit(best):
                best = other
            self.climb(best)
        found = (p for p, trial in self.trials.items() if trial and self.shortfall(p) == 0)
        for point in sorted(found, key=self.merit, reverse=True)[: tuning.PROVED_TRIALS]:
            if design := self.proved(point):
                better = self.screening.passed_over  # then that is why the gain is not LQR's
                return replace(design, passed_over=better, shortfall=None) if better else design
        return None

    def openings(self) -> Iterator[Posed]:
        tuned = tuned_points(self, LoadTuning(self.screening)) if self.problem.is_tuned else ()
        for point in chain((point for point, _ in tuned), self.screening.starts()):
            if setting := self.setting(point, tuning.LOOP_MARGINS[0]):
                programs = (self.program(setting, None, share) for share in self.clamp_sectors)
                yield from (program.posed for program in programs if program)

    def may_go_on(self, best: Point | None) -> bool:
        solver, met = self.task.solver, best is not None and self.shortfall(best) == 0
        done = best is not None and met and self.merit(best) > tuning.NEARLY_BEST
        if done or (met and (self.task.effort < 1 or solver.timer.is_pressed)):
            return False
        return solver.work < self.limit + (not met) * (self.task.effort >= 1) * tuning.LOOP_WORK

    def climb(self, best: Point) -> None:
        """A pattern search: keep on in a direction while that pays, and then try the next."""
        directions = [("gain", -tuning.GAIN_STRIDE), ("gain", tuning.GAIN_STRIDE)]
        if len(self.problem.measured) < self.problem.order:
            directions += [
                ("observer_bandwidth", -tuning.OBSERVER_STRIDE),
                ("observer_bandwidth", tuning.OBSERVER_STRIDE),
            ]
        if self.screening.is_nonlinear:
            directions = [("shrink", -1), ("shrink", 1), *directions, ("shrink", -0.5)]
        if self.task.decay is None:
            directions.append(("slowing", 1))
        idle = 0
        for name, stride in cycle(directions):
            idle += 1
            while self.may_go_on(best):
                point = best.moved(name, stride)
                if not self.merit(point) > self.merit(best) + tuning.WORTH_A_MOVE:
                    break
                best, idle = point, 1
            if idle >= len(directions):
                return
