from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from emit.samples import integrator, sample
from plants import design, van_der_pol
from scipy.integrate import solve_ivp

from ddc.dsl.semantics.equations import parse_equations
from ddc.dsl.semantics.signals import Signals
from ddc.runtime.model.requirements import Limits, Region
from ddc.runtime.model.uncertainty import GainBound
from ddc.runtime.simulate.account import results, run_warnings, verdicts
from ddc.runtime.simulate.feedback import Feedback
from ddc.runtime.simulate.plants import Plants
from ddc.runtime.simulate.simulation import Request, simulate


def runs(cert, equations="", **options):
    signals = Signals(cert.problem.states, cert.problem.inputs, cert.problem.discrete)
    given = parse_equations(equations, "<plant>", signals) if equations else {}
    return simulate(cert, Request(equations=given, **options))


def test_a_linear_loop_follows_its_exponential():
    sim = runs(integrator(gain=2.0), starts=((3.0,),))
    (run,) = sim.runs  # every equation is exact, so there is no extreme plant
    assert run.x[:, 0] == pytest.approx(3 * np.exp(-2 * run.t), rel=1e-6)
    assert run.u == pytest.approx(-2 * run.x)
    assert sim.duration == pytest.approx(np.log(1e5) / 4, rel=0.1)


def test_a_held_input_gives_the_sampled_recurrence():
    (run,) = runs(integrator(gain=2.0), starts=((1.0,),), period=0.25, duration=1.1).runs
    k = np.floor(run.t / 0.25 + 1e-9)
    assert run.t[-1] == 1.1
    assert run.u[:, 0] == pytest.approx(-2 * 0.5**k)
    assert run.x[:, 0] == pytest.approx(0.5**k * (1 - 2 * (run.t - 0.25 * k)))


@pytest.mark.parametrize(("period", "fine"), [(0.01, True), (0.65, True), (0.68, False)])
def test_the_longest_period_is_two_over_the_gain(period, fine):
    sim = runs(integrator(gain=3.0), period=period)
    assert (sim.hold.decreases, sim.hold.longest) == (fine, 0.66)
    assert any("about 0.66 or less" in w for w in run_warnings(sim)) != fine


def test_an_excess_over_the_bound_is_sized_and_explained():
    cert = integrator(gain=2.0, decay=Fraction(2))
    said = " ".join(results(runs(cert, starts=((1.0,),), period=0.75, duration=0.75)))
    assert f"largest excess is a factor of {0.5**2 * np.exp(3):.3g}" in said
    assert "continuous feedback. Holding the input causes the excess" in said
    assert "excess" not in " ".join(results(runs(cert, starts=((1.0,),), period=0.01)))


def test_runs_match_an_independent_integration(vanderpol):
    true = "x1' = x2\nx2' = -x1 + (1 - x1^2)*x2 + u"
    fitted, extreme, given = runs(vanderpol._certificate, true, starts=((1.5, -1.0),)).runs

    def loop(_, x):
        return van_der_pol(x, vanderpol.control(x))

    wanted = solve_ivp(loop, (0, given.t[-1]), [1.5, -1], t_eval=given.t, rtol=1e-10, atol=1e-12)
    assert given.x == pytest.approx(wanted.y.T, abs=1e-6)
    assert np.interp(given.t, fitted.t, fitted.x[:, 0]) == pytest.approx(given.x[:, 0], abs=0.01)
    assert np.interp(0.1, extreme.t, extreme.V) > np.interp(0.1, fitted.t, fitted.V)


@pytest.mark.parametrize("name", ["vanderpol", "coupled_global"])
def test_covered_plants_keep_the_proved_bound(name, request):
    sim = runs(request.getfixturevalue(name)._certificate)
    assert len(sim.runs) == 16 and not run_warnings(sim)
    assert all(v.kept_bound and v.V_end < 1e-4 * v.V_start for v in verdicts(sim))


def test_the_extreme_plant_attains_the_worst_case(vanderpol):
    cert = vanderpol._certificate
    feedback = Feedback(cert)
    plants, d = Plants(feedback, {}), feedback.boundary(5)
    u, slope = feedback.control(d), 2 * d @ np.array(cert.controller.P_inverse)
    wanted = 0
    for block, plant in zip(cert.problem.blocks, cert.plants, strict=True):
        w = np.array([(np.hstack([d, u]) ** e).prod(axis=1) for (e,) in block.terms]).T
        g = slope[:, block.rows]
        wanted += (g @ plant.centre * w).sum(axis=1)
        wanted += np.linalg.norm(g @ plant.R, axis=1) * np.linalg.norm(plant.L @ w.T, axis=0)
    assert (slope * plants.motion(plants.worst(d), d, u)).sum(axis=1) == pytest.approx(wanted)


def test_extreme_plants_keep_to_the_gain_bound():
    lines = ("monomials x1", "noise energy 2", "theorem theorem1", "gain_bound 1.05")
    cert = design(lambda x, u: x + u, *lines, n=1)._certificate
    one, zero = np.ones((1, 1)), np.zeros((1, 1))

    def gains(cert):  # a law of the wrong sign makes a larger gain the worse one
        law = tuple({e: -c for e, c in p.items()} for p in cert.controller.law)
        plants = Plants(Feedback(replace(cert, controller=replace(cert.controller, law=law))), {})
        return plants.motion(plants.worst(one), zero, one)[0, 0] ** 2

    assert 1.03 < gains(cert) <= 1.05
    assert gains(replace(cert, problem=cert.problem.without(GainBound))) > 1.05


def test_discrete_time_about_a_set_point():
    def plant(x, u):
        return 1 + 1.2 * (x - 1) + (u - 0.5)

    lines = ("time discrete", "monomials x1", "noise sample 0.01", "equilibrium x1 = 1, u = 0.5")
    controller = design(plant, *lines, n=1, suffix="_next")
    sim = runs(controller._certificate, "x1+ = 1.2*x1 + u - 0.7", starts=((2.0,),), duration=6)
    x = [np.array([2.0])]
    for _ in range(6):
        x.append(plant(x[-1], controller.control(x[-1])))
    assert sim.runs[2].x == pytest.approx(np.array(x)) and list(sim.runs[2].t) == list(range(7))
    assert sim.runs[0].x == pytest.approx(np.array(x), abs=0.02)
    assert sim.runs[1].V[1] > sim.runs[0].V[1] and not run_warnings(sim)


@pytest.mark.parametrize(
    ("equation", "period", "ending"),
    [
        ("x' = x^3 + u", None, "diverged"),
        ("x' = x^3 + u", 0.1, "diverged"),
        ("x' = -1e9*x + u", None, "finished"),
        ("x' = -1e9*x + u", 0.1, "stalled"),
    ],
)
def test_hard_runs_end(equation, period, ending):
    sim = runs(integrator(), equation, starts=((2.0,),), period=period)
    assert [run.ending for run in sim.runs] == ["finished", ending]
    assert np.isfinite(sim.runs[1].V).all() and bool(run_warnings(sim)) == (ending != "finished")


def test_leaving_the_region_and_breaking_a_limit_are_reported():
    cert, side = integrator(), (Fraction(-6, 5), Fraction(6, 5))
    cert = replace(cert, problem=cert.problem.having(Region((side,)), Limits((side,))))
    said = " ".join(run_warnings(runs(cert, "x' = u + 2", starts=((0.5,), (1.05,)))))
    for part in ("not at rest", "nothing is proved: 1", "1 of 2 runs left", "2 of 2 runs broke"):
        assert part in said
    assert "Fitted" not in said


@pytest.mark.parametrize("quartic", [False, True])
def test_boundaries_and_shadows_for_any_lyapunov_function(quartic):
    feedback = Feedback(sample(states=("a", "b", "c"), set_point=[1, 2, 3, 0], quartic=quartic))
    edge = feedback.boundary(7)
    assert feedback.lyapunov(edge) == pytest.approx(np.ones(7)) and feedback.usual_V <= 1
    line = np.linspace(-2, 2, 4001)
    for a, _, c in edge:
        least = feedback.lyapunov(np.column_stack([a + 0 * line, line, c + 0 * line])).min()
        assert feedback.least(np.array([[c, a]]), (2, 0))[0] == pytest.approx(least, rel=1e-3)
    step = 1e-6 * np.eye(3)
    slope = (feedback.lyapunov(edge[0] + step) - feedback.lyapunov(edge[0] - step)) / 2e-6
    assert feedback.gradient(edge)[0] == pytest.approx(slope, rel=1e-5)
