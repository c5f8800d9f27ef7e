"""What limits a tuned loop: each bound is eased in turn, and the loop is tuned again."""

from dataclasses import replace

from ddc.compiler.synthesis import tuning
from ddc.compiler.synthesis.load_rejection import Bounds, LoadTuning
from ddc.compiler.synthesis.loop_screening import Point
from ddc.polynomials import significant
from ddc.runtime.model.requirements import InputNoise

EASED = 1.5  # the factor on each bound, and on what the sensitivity has over 1
WORTH_SAYING = 0.03  # of the load error


def limitation(tuned: LoadTuning, point: Point, bounds: Bounds) -> str:
    problem, own, screened = tuned.problem, tuned.figures(point.choice), tuned.screening.at(point)
    assert own is not None and screened is not None
    gentler = "For a gentler loop, lower `input_noise` or `sensitivity`."
    if tuned.passed_over(point, bounds):
        return (
            "What limits the loop is the model: a stiffer design rings, or is unstable, on a "
            f"high-order model of the unfiltered log. {gentler}"
        )
    bounds = Bounds(
        max(bounds.peak, own.peak),
        max(bounds.noise, own.noise.max()),
        max(bounds.swing, tuned.swing(point)),
        max(bounds.utilisation, screened.utilisation),
    )

    def gain(eased: Bounds) -> float:
        found = tuned.figures((tuned.best(eased, point) or point).choice) or own
        return 1 - found.load_error / own.load_error

    peak = round(1 + EASED * (bounds.peak - 1), 1)
    noise = InputNoise(tuple(significant(EASED * bounds.noise * q, 2) for q in tuned.quiet))
    late = "dead time" if problem.past else "plant's lags and the period"
    causes = [
        (
            replace(bounds, peak=peak),
            f"the phase that is lost to the {late}. With `sensitivity {peak:g}`",
        ),
        (
            replace(bounds, noise=EASED * bounds.noise),
            f"the sensors' noise. With `{noise.statements(problem)[0]}`",
        ),
        (
            replace(bounds, swing=EASED * bounds.swing),
            "the room that a start needs, within `limit` and `region`. "
            f"With those {EASED:g} times as wide, or an `initial` that is as much smaller,",
        ),
        (
            replace(bounds, utilisation=EASED * bounds.utilisation),
            "the log, as the proof must cover every plant that fits. "
            f"With a log whose intervals are {EASED:g} times as narrow,"
            if screened.test.gain / tuning.SMALL_GAIN >= screened.utilisation
            else "the worst case of the errors, which the proof must keep within `limit` and "
            f"`region`. With those {EASED:g} times as wide, or the errors as much smaller,",
        ),
    ]
    most, cause = max((gain(eased), cause) for eased, cause in causes)
    if most < WORTH_SAYING:
        return f"No one bound limits the loop: easing each in turn gained nothing. {gentler}"
    return (
        f"What limits the loop is {cause} the error under a load would be about {most:.0%} less "
        f"on the fitted plant. {gentler}"
    )
