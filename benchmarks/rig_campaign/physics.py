"""The true plants, in SI units, with one input of about unit size. Nothing here comes from ddc."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import cos, pi, sin, sqrt
from random import Random

Field = Callable[[Sequence[float], float], Sequence[float]]
Unit = tuple[str, float]  # a header, and its value for one SI unit


@dataclass(frozen=True)
class Plant:
    field: Field
    rate: float  # of its main motion, in rad/s
    rest: tuple[float, ...]  # a state at which it can rest, about which it is logged
    hold: float  # the input there
    drive: tuple[float, float]  # what the actuator can give
    room: tuple[float, ...]  # how far each state can go from `rest` before something breaks
    logged: dict[int, Sequence[Unit]]  # the first state is the one to hold
    commands: Sequence[Unit]
    sliding: int | None = None  # the velocity that dry friction acts on
    feedback: bool = False  # whether it can be logged only under feedback
    slow_actuator: float = 0.0  # a time constant that it always has, in units of 1 / rate


def _angle(name: str) -> list[Unit]:
    return [(name, 1), (f"{name} [deg]", 180 / pi), (f"{name}_counts", 4096 / (2 * pi))]


def _length(name: str) -> list[Unit]:
    return [(name, 1), (f"{name} (mm)", 1000), (f"{name}_cm", 100)]


_MOTOR = [("u", 1.0), ("Voltage [V]", 12.0), ("pwm", 255.0), ("duty %", 100.0)]
_BOTH, _ONE_WAY = (-1.0, 1.0), (0.0, 1.0)


def pendulum(r: Random) -> Plant:
    w, damping, torque = r.uniform(4, 10), r.uniform(0.03, 0.2), r.uniform(0.25, 0.6)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return x[1], w * w * (torque * u - sin(x[0])) - 2 * damping * w * x[1]

    return Plant(field, w, (0, 0), 0, _BOTH, (2.4, 4 * w), {0: _angle("theta")}, _MOTOR, 1)


def inverted_pendulum(r: Random) -> Plant:
    w, damping, torque = r.uniform(4, 10), r.uniform(0.01, 0.1), r.uniform(0.7, 1.5)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return x[1], w * w * (torque * u + sin(x[0])) - 2 * damping * w * x[1]

    logged = {0: _angle("tilt")}
    if r.random() < 0.5:
        logged[1] = [("gyro", 1), ("gyro [deg/s]", 180 / pi)]
    return Plant(field, 1.5 * w, (0, 0), 0, _BOTH, (1, 2 * w), logged, _MOTOR, 1, True)


def servo(r: Random) -> Plant:
    pole, travel = r.uniform(3, 25), r.uniform(1, 4)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return x[1], pole * (travel * pole * u - x[1])

    room = 3 * travel, 2 * travel * pole
    return Plant(field, pole, (0, 0), 0, _BOTH, room, {0: _angle("shaft")}, _MOTOR, 1, True)


def fan(r: Random) -> Plant:
    pole, top, drag = r.uniform(0.5, 5), r.uniform(100, 400), r.uniform(0.2, 0.8)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        share = x[0] / top
        return (pole * top * (u - (1 - drag) * share - drag * share * abs(share)),)

    logged = {0: [("omega", 1), ("Speed [rpm]", 30 / pi)]}
    hold = 0.6 * (1 - drag) + 0.36 * drag
    return Plant(field, pole, (0.6 * top,), hold, _ONE_WAY, (0.7 * top,), logged, _MOTOR, 0)


def heater(r: Random) -> Plant:
    """It loses heat by convection and radiation, through an element that is itself slow."""
    pole, rise, air = 1 / r.uniform(60, 300), r.uniform(40, 150), r.uniform(17, 25)

    def loss(T: float) -> float:
        return T - air + 3e-9 * ((T + 273) ** 4 - (air + 273) ** 4)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return (pole * (2 * loss(air + rise / 2) * u - loss(x[0])) / 1.5,)

    logged, commands = {0: [("Temp (°C)", 1), ("T1", 1)]}, [("Heater (%)", 100), ("pwm", 255)]
    slow = r.uniform(0.05, 0.2)
    rest = (air + rise / 2,)
    return Plant(field, pole, rest, 0.5, _ONE_WAY, (rise,), logged, commands, slow_actuator=slow)


def tanks(r: Random) -> Plant:
    """The pump fills the upper one, which drains into the lower."""
    pole, level, ratio = 1 / r.uniform(10, 60), r.uniform(0.1, 0.2), r.uniform(0.7, 1.4)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        lower, upper = (sqrt(max(h, 0) / level) for h in x)
        return 2 * pole * level * ratio * (upper - lower), 2 * pole * level * (2 * u - upper)

    logged = {0: _length("lower"), 1: _length("upper")}
    commands = [("Pump [V]", 12), ("u", 1)]
    return Plant(field, pole, (level, level), 0.5, _ONE_WAY, (2 * level,) * 2, logged, commands)


def levitator(r: Random) -> Plant:
    """The magnet's pull is the square of its current over the gap."""
    gap = r.uniform(0.008, 0.02)
    w = sqrt(2 * 9.81 / gap)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return x[1], 9.81 * (1 - (2 * u * gap / max(x[0], gap / 10)) ** 2)

    room, commands = (0.6 * gap, gap * w), [("Coil [A]", 2), ("pwm", 255)]
    logged = {0: _length("gap")}
    return Plant(field, 1.5 * w, (gap, 0), 0.5, _ONE_WAY, room, logged, commands, None, True)


def ball_and_beam(r: Random) -> Plant:
    tilt, half = r.uniform(0.1, 0.35), r.uniform(0.2, 0.5)
    w = sqrt(7 * tilt / half)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return x[1], 7 * sin(tilt * u) - 0.05 * x[1]

    logged, commands = {0: _length("ball")}, [("servo_cmd", 90), ("u", 1)]
    return Plant(field, 1.5 * w, (0, 0), 0, _BOTH, (half, half * w), logged, commands, 1, True)


def spring(r: Random) -> Plant:
    """A voice coil on a flexure that stiffens, and whose force fades towards the ends."""
    w, travel, damping = r.uniform(20, 200), r.uniform(0.001, 0.01), r.uniform(0.03, 0.3)
    stiffening, fading = r.uniform(0, 1), r.uniform(0, 0.2)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        s = x[0] / travel
        force = u / (1 + fading * s * s) - s - stiffening * s**3
        return x[1], w * w * travel * force - 2 * damping * w * x[1]

    room = 3 * travel, 5 * travel * w
    return Plant(field, 1.3 * w, (0, 0), 0, _BOTH, room, {0: _length("pos")}, _MOTOR, 1)


def propeller_arm(r: Random) -> Plant:
    """Thrust is the square of the command, and holds the arm out against gravity."""
    w, damping, angle = r.uniform(3, 7), r.uniform(0.08, 0.25), r.uniform(0.4, 0.7)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        thrust = sin(angle) * (u / 0.7) ** 2
        return x[1], w * w * (thrust - sin(x[0])) - 2 * damping * w * x[1]

    logged, commands = {0: _angle("pitch")}, [("throttle", 100), ("pwm", 255)]
    return Plant(field, w, (angle, 0), 0.7, _ONE_WAY, (1.2, 2 * w), logged, commands, 1)


def converter(r: Random) -> Plant:
    """A boost converter's averaged voltage and current."""
    L, C, R, supply = r.uniform(2e-3, 8e-3), r.uniform(5e-4, 2e-3), r.uniform(8, 20), 12

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        return ((1 - u) * x[1] - x[0] / R) / C, (supply - (1 - u) * x[0] - 0.2 * x[1]) / L

    volts = supply / (0.5 + 0.4 / R)
    rest, room = (volts, 2 * volts / R), (0.7 * volts, 0.7 * volts * sqrt(C / L))
    logged = {0: [("Vout [V]", 1), ("vout_adc", 81.9)], 1: [("IL [A]", 1), ("il_mA", 1000)]}
    commands = [("duty", 1), ("pwm", 1023)]
    return Plant(field, 0.6 / sqrt(L * C), rest, 0.5, (0.3, 0.7), room, logged, commands)


def cart_and_pole(r: Random) -> Plant:
    length, mass, push, drag = (r.uniform(*s) for s in ((0.3, 0.6), (0.1, 0.3), (8, 15), (1, 5)))
    w = sqrt(9.81 / length)

    def field(x: Sequence[float], u: float) -> Sequence[float]:
        s, c = sin(x[1]), cos(x[1])
        force = push * u - drag * x[2] + mass * s * (length * x[3] ** 2 - 9.81 * c)
        cart = force / (1 + mass * s * s)
        return x[2], x[3], cart, (9.81 * s - cart * c) / length - 0.05 * x[3]

    logged, room = {0: _length("cart"), 1: _angle("pole")}, (0.6, 0.6, 2.5, w)
    return Plant(field, 3 * w, (0, 0, 0, 0), 0, _BOTH, room, logged, _MOTOR, 2, True)


FAMILIES: tuple[Callable[[Random], Plant], ...] = (
    pendulum,
    inverted_pendulum,
    servo,
    fan,
    heater,
    tanks,
    levitator,
    ball_and_beam,
    spring,
    propeller_arm,
    converter,
    cart_and_pole,
)
