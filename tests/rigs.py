"""Seeded logs of a second-order plant, as a rig would save them, with or without a fault."""

from dataclasses import dataclass

import numpy as np

STEP = 0.01
FORMS = "velocity", "position", "derivatives", "map"  # what is logged, and how it is modelled


@dataclass
class Rig:
    """x' = v, v' = a x + b v + c x^3 + g (u + load), under feedback or not."""

    seed: int = 0
    form: str = "velocity"
    feedback: bool = False
    signal: str = "steps"  # or "white", "sines" or "binary"
    noise: float = 1e-3  # of each state's spread
    disturbance: float = 0.0  # of the input's
    samples: int = 1200
    lag: int = 0  # quarters of a sample
    cut: tuple = (-np.inf, np.inf)
    load: float = 0.0

    def log(self):
        rng = np.random.default_rng(self.seed)
        w, g = rng.uniform(3, 9), rng.uniform(10, 30)
        a, b, c = w * w * (0.3 if self.feedback else -1), -rng.uniform(0.3, 1) * w, -w * w / 2
        gains = np.array([a + 2 * w * w, 2 * w]) / g * self.feedback
        spreads = np.array([g / w**2, g / w]) / 3
        errors = self.noise * spreads * rng.normal(size=(self.samples, 2))
        pushes = self.load + self.disturbance * rng.normal(size=self.samples)
        commands, rows, (x, v), h = self._commands(rng), [], (0.0, 0.0), STEP / 4
        self.true = {"x": a, "v": b, "x^3": c, "u": g}
        for k in range(self.samples):
            seen = x + errors[k, 0], v + errors[k, 1]
            commands[k] -= gains[0] * seen[0] + gains[1] * seen[1]
            for quarter in range(4):
                due = (4 * k + quarter - self.lag) // 4
                force = g * (
                    min(max(commands[due] * (due >= 0), self.cut[0]), self.cut[1]) + pushes[k]
                )
                rate = a * x + b * v + c * x**3 + force
                if not quarter:
                    rows.append((k * STEP, *seen, commands[k], rate))
                mid, speed = x + h / 2 * v, v + h / 2 * rate
                x, v = x + h * speed, v + h * (a * mid + b * speed + c * mid**3 + force)
        log = dict(zip(["t", "x", "v", "u", "v_dot"], np.array(rows).T, strict=True))
        absent = {"position": ("v", "v_dot"), "derivatives": ()}.get(self.form, ("v_dot",))
        return {name: values for name, values in log.items() if name not in absent}

    def spec(self, *lines):
        if self.form == "map":
            model = [f"model {x}+ = ?*x + ?*v + ?*x^3 + ?*u" for x in "xv"] + ["time discrete"]
        else:
            model = ["model x' = v", "model v' = ?*x + ?*v + ?*x^3 + ?*u"]
            model += ["hold"] * (self.form != "derivatives" or "lag" in " ".join(lines))
        noise = ["noise estimate 1.5"] * ("noise" not in " ".join(lines))
        return "\n".join(["states x, v", "inputs u", *model, *noise, *lines]) + "\n"

    def _commands(self, rng):
        t = STEP * np.arange(self.samples)
        if self.signal == "sines":
            waves = zip(rng.uniform(1, 25, 5), rng.uniform(0, 6, 5), strict=True)
            return sum(np.sin(w * t + phase) for w, phase in waves) / 3
        levels = rng.uniform(-1, 1, self.samples)
        levels = np.sign(levels) if self.signal == "binary" else levels
        return levels.repeat(1 if self.signal == "white" else rng.integers(3, 20))[: self.samples]


def clean_rig(seed):
    rng = np.random.default_rng([seed, 1])
    return Rig(
        seed,
        FORMS[seed % len(FORMS)],
        feedback=bool(rng.integers(2)),
        signal=rng.choice(["steps", "white", "sines", "binary"]),
        noise=rng.choice([0, 1e-4, 1e-3, 1e-2, 0.05]),
        disturbance=rng.choice([0, 0, 0.02, 0.3]),
        samples=rng.choice([200, 600, 2000]),
    )
