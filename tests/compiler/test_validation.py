"""Each assumption that a log contradicts is named, with a line that mends it."""

import re
from math import tau

import numpy as np
import pytest
from plants import experiment, save, spec
from rigs import FORMS, STEP, Rig, clean_rig

import ddc
from ddc.compiler.diagnosis.wording import worded
from ddc.compiler.inputs import load_inputs
from ddc.compiler.signals.angles import find_wraps
from ddc.compiler.sysid import findings as kinds
from ddc.compiler.sysid.exact_rows import rate_mismatch
from ddc.compiler.sysid.readings import find_rails
from ddc.compiler.timer import Timer
from ddc.dsl import parse

BOX = "region x in [-0.1, 0.1], v in [-0.5, 0.5]"
NOISES = "noise estimate 1.5", "noise sample 1e-3", "noise energy 1e5", "noise relative 0.5"
RNG = np.random.default_rng(0)
T = STEP * np.arange(2000)


def found(text, log):
    """What is found, apart from the doubts about an estimated bound."""
    findings = load_inputs(parse(text, needs_data=False), log, Timer()).findings
    return [f for f in findings if not isinstance(f, kinds.FewSamples | kinds.Overfit)]


def lines(finding):
    return tuple(edit.line for edit in finding.edits)


def answer(text, log):
    """All that is said of a certificate or a refusal."""
    try:
        return " ".join(ddc.compile_string(text, log)._certificate.data.warnings)
    except ddc.Error as error:
        return str(error)


def mended(text, log, kind):
    """The one finding, after checking that its lines clear it."""
    (finding,) = found(text, log)
    words = tuple(line.split()[0] for line in lines(finding))
    kept = [line for line in text.splitlines() if line.split()[0] not in words]
    assert isinstance(finding, kind)
    assert not found("\n".join([*kept, *lines(finding)]), log)
    return finding


@pytest.mark.parametrize("seed", range(32))
def test_a_clean_log_draws_no_finding(seed):
    rig = clean_rig(seed)
    assert not found(rig.spec(NOISES[seed // 4 % 4]), rig.log())


@pytest.mark.parametrize("form", FORMS)
def test_nor_do_the_usual_flaws_of_a_good_rig(form):
    rig = Rig(3, form, feedback=True, noise=0)
    log = rig.log()
    log["t"] = log["t"] + RNG.uniform(-3e-4, 3e-4, rig.samples)
    log["x"] = np.round(log["x"] / 0.003) * 0.003  # an encoder
    if form == "velocity":  # a gyro with a gain error, behind a filter
        log["v"] = 1.02 * np.convolve(log["v"], [0.7, 0.3])[:-1]
    assert not found(rig.spec(), log)


@pytest.mark.parametrize("clock", [np.arange(1200), 0.37 * np.arange(1200)])
def test_a_clock_that_is_only_an_index_contradicts_nothing(clock):
    rig = Rig(form="derivatives")
    log = rig.log() | {"t": clock}
    assert not found(rig.spec(), log)
    order = RNG.permutation(rig.samples)
    assert not found(rig.spec(), {k: v if k == "t" else v[order] for k, v in log.items()})


class TestExactRows:
    @pytest.mark.parametrize("form", ["velocity", "derivatives"])
    @pytest.mark.parametrize(
        ("factor", "written"), [(-1, "-1"), (180 / np.pi, "0.01745329252"), (1000, "0.001")]
    )
    def test_a_velocity_in_the_wrong_unit_is_bad_input(self, form, factor, written):
        rig = Rig(form=form, feedback=True, noise=0.01)
        log = rig.log()
        log["v"] = factor * log["v"]
        (finding,) = found(rig.spec(), log)
        assert lines(finding) == (f'column v = "v" * {written}',)
        for noise in NOISES:
            with pytest.raises(ddc.InputError, match=f'fix: write `column v = "v" \\* {written}`'):
                ddc.compile_string(rig.spec(noise), log)

    def test_the_line_builds_on_the_factor_that_is_there(self):
        log = Rig().log()
        log["gyro"] = 0.2 - log.pop("v")
        finding = mended(Rig().spec('column v = "gyro" * 2 + 1'), log, kinds.WrongExactRow)
        assert float(
            re.fullmatch(r'column v = "gyro" \* -1 \+ (.*)', lines(finding)[0])[1]
        ) == pytest.approx(0.2, abs=2e-3)

    def test_a_slight_error_only_warns(self):
        log = Rig().log()
        assert not mended(Rig().spec(), log | {"v": 1.08 * log["v"]}, kinds.WrongExactRow).fatal

    def test_a_clock_in_milliseconds_is_blamed_first(self):
        log = Rig().log()
        finding = mended(Rig().spec(), log | {"t": 10 * np.arange(1200)}, kinds.WrongExactRow)
        assert lines(finding) == ('column t = "t" * 0.001',)

    def test_a_column_that_is_no_velocity(self):
        (finding,) = found(Rig().spec(), Rig().log() | {"v": Rig(1).log()["v"]})
        assert finding.fatal
        assert "give its terms a `?`" in worded(finding)[1]

    @pytest.mark.parametrize("matrices", [False, True])
    def test_in_discrete_time(self, matrices):
        x, u = np.zeros((2, 301)), RNG.uniform(-1, 1, 300)
        for k in range(300):
            x[:, k + 1] = x[0, k] - 0.1 * x[1, k], 0.8 * x[1, k] + u[k]
        log = (
            {"X0": x[:, :-1], "X1": x[:, 1:], "U0": u}
            if matrices
            else {"x1": x[0, :-1], "x2": x[1, :-1], "u": u}
        )
        text = spec("time discrete", "model x1+ = x1 + 0.1*x2", "monomials x2", NOISES[1])
        finding = mended(text, log, kinds.WrongExactRow)
        assert finding.fatal
        assert lines(finding) == (
            "model x1+ = x1 - 0.1*x2" if matrices else 'column x2 = "x2" * -1',
        )

    def test_one_term_of_several(self):
        data = experiment(lambda x, u: np.array([x[1] - 2 * u[0], x[0]]))
        text = spec("model x1' = x2 + u", "monomials x1", NOISES[0])
        assert lines(mended(text, data, kinds.WrongExactRow)) == ('column u = "u" * -2',)

    def test_an_encoder_that_barely_moves_is_no_fault(self):
        x = 0.52 * np.sin(T)
        log = {
            "t": T,
            "x": x.round(),
            "v": 0.52 * np.cos(T),
            "u": np.sin(T) + RNG.normal(size=2000),
        }
        assert not found(Rig().spec(), log)

    def test_on_plain_arrays(self):
        assert rate_mismatch(T, np.sin(T), np.cos(T)).nrmse < 1e-3
        assert rate_mismatch(T, np.sin(T), -2 * np.cos(T)).factors == (-0.5,)


class TestWraps:
    @pytest.mark.parametrize("form", ["velocity", "position", "map"])
    def test_the_line_is_given(self, form):
        rig = Rig(form=form)
        log = rig.log()
        log["x"] %= tau
        first = found(rig.spec(), log)[0]
        assert (lines(first), first.fatal) == (("unwrap x",), form != "velocity")
        assert "`unwrap x`" in answer(rig.spec(BOX), log)
        assert not found(rig.spec("unwrap x"), log)

    @pytest.mark.parametrize("turn", [tau, 360, 4096, 1, 2000])
    @pytest.mark.parametrize("motion", [0.9 * T, 1.7 * np.sin(T), 0.05 * np.sin(3 * T), T / 19])
    def test_the_turn_is_found(self, turn, motion):
        assert find_wraps(
            turn * ((motion + 1e-4 * RNG.normal(size=2000)) % 1)
        ).turn == pytest.approx(turn, rel=1e-3)

    @pytest.mark.parametrize(
        "signal",
        [
            RNG.uniform(-3.14, 3.14, 2000),
            np.sign(np.sin(T)) + 0.01 * RNG.normal(size=2000),
            np.sin(T) + 9 * (np.arange(2000) == 700),
            1 - np.exp(-100 * (T - 5).clip(min=0)),
            np.concatenate([x * np.exp(-T[:200]) for x in RNG.uniform(-1, 1, 10)]),
            np.round(0.6 * np.sin(T)),
            np.zeros(50),
        ],
        ids=["unordered", "square", "spike", "step", "restarts", "coarse", "still"],
    )
    def test_other_jumps_are_not_wraps(self, signal):
        assert find_wraps(signal) is None


class TestInputs:
    @pytest.mark.parametrize("feedback", [False, True])
    @pytest.mark.parametrize("form", FORMS)
    def test_a_late_input(self, form, feedback):
        rig = Rig(form=form, feedback=feedback, lag=12)
        assert lines(mended(rig.spec(), rig.log(), kinds.LateInput)) == ("lag u: 0.03",)

    @pytest.mark.parametrize(("quarters", "signal"), [(2, "steps"), (10, "steps"), (148, "white")])
    def test_fractions_and_long_lags(self, quarters, signal):
        rig = Rig(lag=quarters, signal=signal)
        (line,) = lines(mended(rig.spec(), rig.log(), kinds.LateInput))
        assert float(line.split()[-1]) == pytest.approx(quarters * STEP / 4, abs=STEP / 10)

    def test_a_lag_that_is_stated_wrongly_or_lacks_hold_or_a_clock(self):
        rig = Rig(lag=8)
        assert lines(mended(rig.spec("lag u: 0.06"), rig.log(), kinds.LateInput)) == (
            "lag u: 0.02",
        )
        smooth = rig.spec().replace("hold\n", "")
        assert lines(mended(smooth, rig.log(), kinds.LateInput)) == ("lag u: 0.02", "hold u")
        rig.form = "map"
        log = {name: values for name, values in rig.log().items() if name != "t"}
        assert lines(mended(rig.spec(), log, kinds.LateInput)) == ("lag u: 2", "sample_time 1")

    @pytest.mark.parametrize("noise", NOISES)
    def test_it_is_named_whatever_the_bound_and_the_verdict(self, noise):
        rig = Rig(lag=16)
        assert "`lag u: 0.04`" in answer(rig.spec(noise, BOX), rig.log())

    @pytest.mark.parametrize("form", FORMS)
    def test_an_actuator_that_saturates(self, form):
        rig = Rig(form=form, cut=(-0.4, 0.6), lag=4)
        late, cut = found(rig.spec(BOX), rig.log())
        assert (type(late), type(cut)) == (kinds.LateInput, kinds.ClippedInput)
        levels = re.fullmatch(r"clip u in \[(.*), (.*)\]", lines(cut)[0]).groups()
        assert list(map(float, levels)) == pytest.approx(rig.cut, abs=0.03)

    def test_a_log_that_is_cut_off_asks_for_a_limit(self):
        rig = Rig(cut=(-np.inf, 0.5))
        log = rig.log()
        log["u"] = log["u"].clip(*rig.cut)
        finding = mended(rig.spec(BOX, "limit u in [-2, 2]"), log, kinds.RailedInput)
        assert lines(finding) == ("limit u in [-2, 0.5]",)

    @pytest.mark.parametrize(
        "signal",
        [
            np.sign(np.sin(T)),
            np.round(50 * np.sin(T)),
            np.sin(tau * T),
            RNG.integers(0, 30, 200).repeat(9),
        ],
    )
    def test_chosen_levels_are_no_rails(self, signal):
        assert find_rails(signal) == (-np.inf, np.inf)


def test_a_term_that_an_estimated_bound_hides_is_named():
    data = experiment(lambda x, u: np.array([x[1], x[0] ** 3 - x[1] + u[0]]))
    said = answer(spec("model x1' = x2", "monomials x1, x2", NOISES[0]), data)
    assert "adding x1^3 to x2' leaves" in said and "Add x1^3 to the candidate terms" in said


class TestReach:
    def line(self, x, u):
        return x + u

    @pytest.mark.parametrize("noise", ["estimate 1.5", "sample 0.01", "sample 1e-9"])
    def test_a_set_point_outside_the_data(self, noise):
        text = spec("monomials x1", f"noise {noise}", "equilibrium x1 = 9, u = -9", n=1)
        assert "set point lies outside the data: x1 = 9" in answer(text, experiment(self.line, n=1))

    def test_a_state_that_no_unknown_term_holds_may_be_anywhere(self):
        data = experiment(lambda x, u: np.array([x[1], u[0]]))
        assert not found(
            spec("model x1' = x2", "monomials x2", NOISES[0], "equilibrium x1 = 50"), data
        )

    def test_a_region_on_the_side_that_has_no_data(self):
        data = experiment(self.line, n=1)
        data = {name: values[data["x1"] > 0] for name, values in data.items()}
        text = spec("monomials x1", "noise sample 0.01", "region x1 in [-2, 2]", n=1)
        assert "where the data have [0.0" in answer(text, data)

    def test_a_refusal_names_a_box_beyond_the_data(self):
        text = spec("monomials x1", "noise sample 9", "region x1 in [-50, 50]", n=1)
        said = answer(text, experiment(self.line, n=1))
        assert said.startswith("not certified")
        assert "25 times as far in x1" in said

    def test_a_global_claim_from_an_estimate(self):
        data, given = experiment(self.line, n=1), ["monomials x1", NOISES[0]]
        region = re.search("The claim is global.*`(region .*)`", answer(spec(*given, n=1), data))
        assert not answer(spec(*given, region[1], n=1), data)
        assert not answer(spec(given[0], "noise sample 0.01", n=1), data)


def test_check_shows_the_fit_beside_the_fault(tmp_path, run):
    log = Rig().log()
    status, said = run("check", save(tmp_path, Rig().spec(), log | {"v": -log["v"]}))
    assert status == 2
    assert "condition number" in said
    assert '`column v = "v" * -1`' in said
