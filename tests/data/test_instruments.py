"""Logs as LabVIEW, oscilloscopes, serial monitors and ROS write them."""

import random

import pytest

from ddc.compiler.io.files import open_file
from ddc.compiler.io.pairs import pairs_of
from ddc.errors import InputError

X, V, U = (
    [0.5, 0.75, -1.25, 2.0, 3.5, 4.0],
    [-1.5, 0.25, 3.0, 0.125, 2.5, -6.0],
    [3.0, 3.5, -4.0, 1.5, 0.0, 2.0],
)
BOOT = (
    "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\n"
    "configsip: 0, SPIWP:0xee\nmode:DIO, clock div:1\nload:0x3fff0018,len:4\nKp = 2.5\nReady\n"
)
POSITIONS = "column x = 2, v = 3, u = 4"
CHANNELS = 'column x = "CH1", v = "CH2", u = "CH3"'


def body(line, rows=range(6)):
    """The samples, a quarter of a second apart."""
    fields = (
        {"x": X[k], "v": V[k], "u": U[k], "k": k, "t": k / 4, "ms": 250 * k}
        | {"stamp": f"10:15:{k / 4:06.3f}", "ns": 1712345678 * 10**9 + k * 250_000_000}
        | {"sec": 1712345678 + k // 4, "nsec": k % 4 * 250_000_000}
        for k in rows
    )
    return "".join(line.format(**row) + "\n" for row in fields)


def segment(start=0, step=0.25, samples=6, names="X_Value\tx\tv\tu"):
    settings = {"Samples": samples, "Time": "10:15:00.5", "Y_Unit_Label": "Volts"}
    settings |= {"X_Dimension": "Time", "X0": start, "Delta_X": step}
    rows = "".join(f"{key}\t{v}\t{v}\t{v}\t\n" for key, v in settings.items())
    return f"\t\nChannels\t3\t\t\t\n{rows}***End_of_Header***\t\t\t\t\n{names}\tComment\n"


def lvm(columns, *segments, mark="."):
    head = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    text = f"{head}X_Columns\t{columns}\n***End_of_Header***\t\n" + "".join(segments)
    return text.replace(".", mark)


TIMED, UNTIMED = "{t}\t{x}\t{v}\t{u}", "\t{x}\t{v}\t{u}"
MULTI = segment(names="X_Value\tx\tX_Value\tv\tX_Value\tu")
HALVES = segment(samples=3), body(UNTIMED, range(3)), segment(0.75, samples=3)
SETTINGS = "Model,S\n\nSample Interval,0.25,,\nVertical Units,V,V,V\nVertical Scale,0.5,2,0.5\n"
NAMED = "{stamp} -> x:{x},v:{v},u:{u}"
FORMS = {
    "labview": (lvm("One", segment(), body(TIMED)),),
    "labview with commas": (
        lvm("One", segment(), body(TIMED)).replace("\t", ",").replace("Tab", "Comma"),
    ),
    "labview with decimal commas": (lvm("No", segment(), body(UNTIMED), mark=","),),
    "labview with comments": (lvm("One", segment(), body(TIMED).replace("\n", "\t7\n", 1)),),
    "labview in segments": (lvm("No", *HALVES, body(UNTIMED, range(3, 6))),),
    "labview with a clock each": (lvm("Multi", MULTI, body("{t}\t{x}\t{t}\t{v}\t{t}\t{u}")),),
    "labview with a special block": (
        lvm("One", segment(), "***Start_Special***\n1\t2\t3\t4\n***End_Special***\n", body(TIMED)),
    ),
    "start and increment": (
        "X,CH1,CH2,CH3,Start,Increment,\nSequence,Volt,Volt,Volt,-4.0e+00,2.5e-01\n"
        + body("{k},{x},{v},{u},"),
        CHANNELS,
    ),
    "t0 and tInc": ("CH1,CH2,CH3,t0 = -4s, tInc = 2.5e-01s,\n" + body("{x},{v},{u},,"), CHANNELS),
    "settings": (SETTINGS + "Label,,,\nTIME,CH1,CH2,CH3\n" + body("{t},{x},{v},{u}"), POSITIONS),
    "labels": (SETTINGS + "Label,x,v,u\nTIME,CH1,CH2,CH3\n" + body("{t},{x},{v},{u}"),),
    "numbered channels": (
        "x-axis,1,2,3\nsecond,Volt,Volt,Volt\n" + body("{t},{x},{v},{u}"),
        'column x = "1", v = "2", u = "3"',
    ),
    "unused last columns": ("t,x,v,u,spare,note\n" + body("{t},{x},{v},{u}"),),
    "a rare remark": ("t x v u comment\n" + body("{t} {x} {v} {u}").replace("\n", " go\n", 1),),
    "serial": (body(NAMED),),
    "serial after a boot": (BOOT + "5,u:1\n" + body(NAMED),),
    "serial after noise": (bytes(range(256)) * 2 + b"\n" + body(NAMED).encode() + b"OK\n" * 200,),
    "serial with a message": (body(NAMED, range(3)) + "WiFi: 3 bars\n" + body(NAMED, range(3, 6)),),
    "serial with a clock": (body("10:15:00.000 -> t={ms}ms x={x} v={v} u={u}"),),
    "serial with units": (body("[{stamp}] t = {t} s\tx = {x} m | v = {v} m/s u = {u}V"),),
    "serial with a tag": (body("\x1b[32mI (12) ctrl: t: {t}; x: {x}; v: {v}; u: {u}\x1b[0m"),),
    "serial after a number": (body("{t} x:{x} v:{v} u:{u}"), "column t = 1"),
    "a line for each name": (body("{stamp} > >x:{x}\n{stamp} > >v:{v}\n{stamp} > >u:{u}"),),
    "json lines": (body('{{"t": {t}, "x": {x}, "v": {v}, "u": {u}}}'),),
    "stamped rows": (BOOT + body("{stamp} -> {x},{v},{u}") + "10:15:09.000 -> Done\n", POSITIONS),
    "stamped header": ("10:14:59.000 -> x, v, u\n" + body("{stamp} -> {x}, {v}, {u}"),),
    "stamped among spaces": (body("{stamp} -> {x} {v} {u}"), "column t = 1, x = 3, v = 4, u = 5"),
    "rows after a boot": (BOOT + body("{t} {x} {v} {u} 1 2"), POSITIONS + ", t = 1"),
    "a header after a boot": (BOOT + "t,x,v,u\n" + body("{t},{x},{v},{u}"),),
    "rostopic": (
        "%time,field.header.frame_id,field.x,field.v,field.u\n" + body("{ns},,{x},{v},{u}"),
        'column x = "field.x", v = "field.v", u = "field.u"',
    ),
    "rostopic saved again": (
        'Note,"%Time",Field.X,Field.V,Field.U,\n' + body("a,{ns},{x},{v},{u},"),
        'column x = "field.x", v = "field.v", u = "field.u"',
    ),
    "ros2": (body("{sec},{nsec},base,{x},{v},{u}"), "column x = 4, v = 5, u = 6"),
    "a stamp in halves": (
        "header.stamp.secs,header.stamp.nsecs,x,v,u\n" + body("{sec},{nsec},{x},{v},{u}"),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_signals_and_their_clock(bench, form):
    text, *statements = FORMS[form]
    read = bench.write(text).experiment(*statements)
    assert [signal.tolist() for signal in (*read.states, *read.inputs)] == [X, V, U]
    assert read.clock - read.clock[0] == pytest.approx([k / 4 for k in range(6)], abs=1e-6)
    assert read.warnings == ()


@pytest.mark.parametrize(
    ("text", "headers"),
    [
        (FORMS["settings"][0], "TIME CH1 CH2 CH3"),
        (FORMS["labels"][0], "TIME CH1 CH2 CH3"),
        (FORMS["numbered channels"][0], "x-axis 1 2 3"),
        (FORMS["a header after a boot"][0], "t x v u"),
        (BOOT + body("{t},{x},{u}"), "  "),
        ("Scope,7\nSegments,1,Size,6\nTime,Ampl\n" + body("{t},{x}"), "Time Ampl"),
        ("a=1\nb=2\nt,x,note\n" + body("{t},{x},mode={k}"), "t x note"),
    ],
)
def test_the_header_is_found_with_no_names_to_look_for(bench, text, headers):
    table = open_file("log", bench.write(text).folder / "log.csv")
    assert (" ".join(table.headers), table.numbers([1])[0].tolist()) == (headers, X)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lvm("Multi", MULTI, body("{t}\t{x}\t{k}\t{v}\t{t}\t{u}")), "not sampled at the same"),
        (lvm("One", segment(), body(TIMED), MULTI), "the channels differ"),
        (lvm("No", segment(step=1, samples=1), body(UNTIMED)), "sample_time"),
        (lvm("One", segment(), body(TIMED).replace("-4.0", "NaN")), "row 3 (line 19), column 4"),
        (lvm("One", segment()), "no rows of numbers"),
        ("t,x,v,spare,u\n" + body("{t},{x},{v},{u}"), 'column 5 ("u"): the rows are short'),
        ("t,x,y (a, b),v,u,z\n" + body("{t},{x},1,{v},{u},2"), "the row is short"),
        ("t x raw angle v u z\n" + body("{t} {x} 1 {v} {u} 2"), "the row is short"),
        ("t,x,v,u,z\n" + body("{t},{x},{v},{u}") * 60 + "9,1,5,2,3\n", "the row has 5 cells"),
        (body(NAMED).replace("v:3.0,", ""), 'row 3 (line 3), column 3 ("v"): the cell is empty'),
        (body(NAMED).replace("v:3.0", "v:3.x:7,v:8"), '"3.x:7, then 8" is not'),
        (body(NAMED).replace("v:3.0", "v:3.0,x:7"), '"-1.25, then 7" is not'),
        (body(NAMED).replace("v:3.0", "v:ovf"), '"ovf" is not'),
        (body(NAMED + " V").replace("-4.0 V", "-4.0 mV"), '"-4.0 mV" is not'),
        (body("t:{t} x:{x} 1 2 v:{v} u:{u}"), '"0.5, 1, 2" is not'),
        ("header:\n  seq: 1\nx: 2\n---\n" * 4, "rostopic echo -p"),
        ("#ROSBAG V2.0\n", "ros2 topic echo --csv"),
    ],
)
def test_refusals(bench, text, expected):
    assert expected in bench.write(text).refusal()


def test_what_is_skipped_or_assumed_is_reported(bench):
    def notes(form):
        return " ".join(bench.write(FORMS[form][0]).experiment(*FORMS[form][1:]).notes)

    assert "line 1 and 7 more like it were skipped" in notes("serial after a boot")
    assert "taken to start at x" in notes("a line for each name")
    assert "from -4 s in steps of 0.25 s" in notes("start and increment")
    assert '"spare", "note"' in notes("unused last columns")
    assert "Delta_X" in notes("labview in segments")


@pytest.mark.parametrize(
    ("line", "pairs"),
    [
        ("Motor 1: 5 Motor speed: 2e3 rpm", [("Motor 1", "5", ""), ("Motor speed", "2e3", "rpm")]),
        ("Angle (deg): -3.5,s: 2", [("Angle (deg)", "-3.5", ""), ("s", "2", "")]),
        ("a: 1 m: 2", [("a", "1", ""), ("m", "2", "")]),
        ("[ 12.5] q[0]=1", [("", "12.5", ""), ("q[0]", "1", "")]),
        ("1,2,mode=3", []),
    ],
)
def test_pairs(line, pairs):
    assert pairs_of(line) == pairs


@pytest.mark.filterwarnings("error")
def test_damage_gives_numbers_or_a_refusal(bench):
    rng, outcomes = random.Random(0), set()
    forms = [form for form in FORMS.values() if isinstance(form[0], str)]
    for _ in range(500):
        text, *statements = rng.choice(forms)
        for _ in range(rng.randint(1, 4)):
            at, piece = rng.randrange(len(text)), rng.choice([*':=,\t\n"#]- x', "1e999", ""])
            text = text[: at + 1] + piece + text[at + rng.choice((1, 2, 9, 200)) :]
        try:
            outcomes.add(bench.write(text).experiment(*statements).length > 0)
        except InputError as error:
            outcomes.add(error.fix and "refused")
    assert outcomes == {True, "refused"}
