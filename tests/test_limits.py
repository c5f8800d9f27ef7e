"""Time limits, interrupts, and programs that are too large."""

import os
import signal
import subprocess
import sys
import threading

import pytest
from plants import BOX, CUBIC, EXAMPLES, experiment, spec, van_der_pol

import ddc
from ddc.compiler.sos import solver


@pytest.mark.parametrize(
    ("n", "line"),
    [(2, f"monomials degree 1..15\n{BOX}"), (4, "monomials x1^2\ndegree controller 14")],
)
def test_a_huge_program_is_refused_before_any_data_are_read(n, line):
    with pytest.raises(ddc.NotCertified, match="too large") as caught:
        ddc.compile_string(spec("noise sample 0.01", line, 'data "absent.csv"', n=n))
    assert caught.value.kind == "too_large"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_the_time_limit_stops_work_that_never_looks_at_the_clock():
    code = (
        "import sys, time, ddc.cli, ddc.compiler.pipeline as p\n"
        "p.tested_answers = lambda *_: time.sleep(1000)\n"
        "sys.exit(ddc.cli.main())"
    )
    words = ["compile", EXAMPLES / "vanderpol.ddc", "--time-limit", "0.5"]
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, timeout=100)
    assert done.returncode == 1
    assert b"time limit of 0.5 s" in done.stderr


def test_the_time_limit_works_outside_the_main_thread():
    kinds = []

    def work():
        try:
            ddc.compile_string(spec(CUBIC, BOX), experiment(van_der_pol), time_limit=1e-6)
        except ddc.NotCertified as refusal:
            kinds.append(refusal.kind)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert kinds == ["time"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_leaves_no_process_and_no_file(tmp_path):
    code = (
        "import signal, sys, ddc.cli, ddc.cli.outcome as o\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "o.QUIET_SECONDS = 0\n"
        "sys.exit(ddc.cli.main())"
    )
    words = [
        sys.executable,
        "-c",
        code,
        "compile",
        EXAMPLES / "limited.ddc",
        "-o",
        tmp_path / "out",
    ]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        run.stderr.readline()
        run.send_signal(signal.SIGINT)
        said = run.stderr.read()
    assert (run.returncode, said.splitlines()[-1]) == (130, "interrupted")
    assert not list(tmp_path.iterdir())
    with pytest.raises(ProcessLookupError):
        os.killpg(run.pid, 0)


@pytest.mark.parametrize("name", ["qics", "mosek"])
def test_a_missing_solver_gets_its_install_command(monkeypatch, name):
    monkeypatch.setattr(solver, "find_spec", lambda _: None)
    with pytest.raises(ddc.InputError, match=f"pip install {name}"):
        ddc.compile(EXAMPLES / "vanderpol.ddc", solver=name)


def test_qics():
    pytest.importorskip("qics")
    assert ddc.compile(EXAMPLES / "coupled.ddc", solver="qics").level == float("inf")
