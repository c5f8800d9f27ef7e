"""Commands that were logged before the actuator saturated them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ddc.compiler.signals.held import Steps
from ddc.compiler.signals.recording import Recording
from ddc.dsl.spec import Spec
from ddc.polynomials import number_text
from ddc.runtime.model.requirements import Limits


def clipped(
    recording: Recording, commands: Mapping[str, Steps], spec: Spec
) -> tuple[Recording, dict[str, Steps]]:
    """The effective inputs, at the samples and at their own times."""
    signals, steps = dict(recording.signals), dict(commands)
    notes, warnings, limits = [], [], spec.problem.find(Limits)
    for j, (low, high) in spec.data.clips.items():
        name, ends = spec.inputs[j], (float(low), float(high))
        interval = f"[{number_text(low)}, {number_text(high)}]"
        signals[name] = signals[name].clip(*ends)
        if name in steps:
            steps[name] = replace(steps[name], values=steps[name].values.clip(*ends))
        count = np.count_nonzero(signals[name] != recording.signals[name])
        notes.append(
            f"{recording.source}: the plant is taken to have received {name} clipped to "
            f"{interval}, which changes {count} of {len(recording.rows)} samples."
        )
        limit = limits.box[j] if limits else None
        if limit is None or limit[0] < low or high < limit[1]:
            how = "Write" if limit else "Add"
            region = ", with a `region`" * (spec.problem.region is None)
            warnings.append(
                f"The law may ask for more {name} than the plant receives, and the proof does not "
                f"cover that. {how} `limit {name} in {interval}`{region}."
            )
    recording = replace(recording, signals=signals, warnings=(*recording.warnings, *warnings))
    return recording.noting(*notes), steps
