"""`ddc init` on logs that show less than the whole state, or that a proof finds hard."""

from dataclasses import replace

from linear_rigs import LinearRig
from springs import relaxations_of, write

from ddc.compiler.sysid.output_trial import fit_outputs, with_powers_shared
from ddc.compiler.sysid.trial import Structure
from ddc.dsl import parse


def test_a_zero_calls_for_outputs_and_an_order(init):
    made = init(write(LinearRig([[-5, 1], [-4, 0]], [-4, 8], step=0.02, dwell=40).log()))
    assert made["order"] == 2 and made["loaded"].problem.by_outputs


def test_the_hold_is_judged_on_the_equation_of_the_right_order(init):
    """Under feedback the input never stands still, and a first-order fit is too poor to tell."""
    rig = LinearRig([[1, 1], [0.6, 0]], [1.4, 1.9], step=0.04, dwell=40, noise=0.003)
    rig.pilot = lambda y: -5 * y
    made = init(write(rig.log()))
    assert (made["order"], made["loaded"].data.held) == (2, (0,))


def test_a_noisy_log_is_relaxed_to_a_confidence_region_and_to_simpler_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = LinearRig([[-5, 1], [-4, 0]], [-4, 8], step=0.02, dwell=40, noise=0.05).log()
    options = relaxations_of(write(log))
    said = [" ".join(option.relaxations) for option in options]
    confident = next(k for k, words in enumerate(said) if "confidence region" in words)
    simpler = next(k for k, words in enumerate(said) if "The claim is for another" in words)
    assert 0 < confident < simpler
    assert parse(options[confident].text).confidence
    assert options[confident].inputs.problem.noise.factor < 1.5
    assert options[0].draft.orders and not options[simpler].draft.orders


def test_a_power_of_one_output_is_offered_to_the_others():
    rig = LinearRig([[-1, 0], [1, -2]], [1, 1], outputs=("a", "b"))
    log = rig.log()
    log["a"] += 0.5 * log["a"] ** 2
    structure = Structure(log, log.pop("t"), None, ("a", "b"), ("u",), orders=(1, 1))
    linear = fit_outputs(structure)
    assert with_powers_shared(linear) is None
    square = [e == (2, 0, 0) for e in linear.monomials]
    fuller = with_powers_shared(replace(linear, kept=linear.kept | square))
    assert {e for e in fuller.closed(0) if sum(e) > 1} == {(2, 0, 0), (0, 2, 0)}
