"""`ddc show` gives the program that the search poses, and the parts that it is made of."""

import json
import re

import cvxopt
import numpy as np
import pytest
import sympy
from emit.samples import run as run_tool
from plants import BOX, CUBIC, EXAMPLES, experiment, save, spec, van_der_pol

import ddc
from ddc.compiler.sos.solver import Solver

SWING = "model x1' = x2\nmodel x2' = ?*sin(x1) + ?*u*cos(x1/4) + ?*x2\nnoise sample 0.01"
SMALL = "monomials x1, x2, x1^2*x2\nnoise energy 0.02\n" + BOX


def swing(x, u):
    return np.array([x[1], 3 * np.sin(x[0]) + u[0] * np.cos(x[0] / 4) - x[1]])


def moved(x, u):
    return np.array([x[1], x[0] ** 3 - 1 + x[0] * (u[0] + 2) - 2 * x[0]])


CASES = {
    "region": (van_der_pol, CUBIC, BOX),
    **{
        name: (van_der_pol, SMALL, f"theorem {name}", "gain_bound 1.5" * (name == "theorem1"))
        for name in ("theorem1", "remark1", "theorem2", "least_squares", "corollary1", "petersen")
    },
    "clamps": (van_der_pol, SMALL, "limit u in [-9, 9]\nsaturate\ncost x1: 1, u: 1"),
    "set point": (
        moved,
        "model x1' = x2\nmodel x2' = ?*x1^3 + ?*x1*u\nnoise sample 0.01\nequilibrium x1 = 1",
        "region x1 in [0.7, 1.3], x2 in [-1, 1]",
    ),
    "functions": (swing, SWING, BOX),
    "loop": (swing, SWING, BOX, "period 0.02\nmeasure x1\nsensor_error x1: 1e-4"),
    "exact": (
        swing,
        "model x1' = x2\nmodel x2' = 3*sin(x1) + u*cos(x1/4) - x2\nnoise sample 0.01",
        BOX,
    ),
    "discrete": "henon",
    "global": "coupled",
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """A case's spec, and what is shown of it."""
    found = {}

    def get(name):
        if name not in found:
            if isinstance(CASES[name], str):
                path = EXAMPLES / f"{CASES[name]}.ddc"
            else:
                plant, *lines = CASES[name]
                path = save(tmp_path_factory.mktemp("show"), spec(*lines), experiment(plant))
            found[name] = path, ddc.show(path)
        return found[name]

    return get


def optimum_of_sdpa(text):
    """Read from the format's definition, with none of ddc's code."""
    lines = [line.split() for line in text.splitlines() if line[0] not in '*"']
    count, sizes, cost = int(lines[0][0]), list(map(int, lines[2])), list(map(float, lines[3]))
    assert (len(sizes), len(cost)) == (int(lines[1][0]), count)
    F = [np.zeros((count + 1, abs(size), abs(size))) for size in sizes]
    for *place, value in lines[4:]:
        k, b, i, j = map(int, place)
        assert i <= j and (i == j or sizes[b - 1] > 0) and not F[b - 1][k, i - 1, j - 1]
        F[b - 1][k, i - 1, j - 1] = F[b - 1][k, j - 1, i - 1] = float(value)
    found = cvxopt.solvers.sdp(
        cvxopt.matrix(cost),
        Gs=[cvxopt.matrix(-block[1:].reshape(count, -1).T) for block in F],
        hs=[cvxopt.matrix(-block[0]) for block in F],
        options={"show_progress": False, "abstol": 1e-5, "reltol": 1e-4, "feastol": 1e-6},
    )
    assert found["status"] == "optimal"
    return found["primal objective"] + float(re.search(r"Add to the optimum: (\S+)", text)[1])


def solved(shown):
    problem = shown.problem
    feasible = {"rel_prim_fsb_tol": 1e-6, "rel_dual_fsb_tol": 1e-6}
    problem.solve(solver="cvxopt", rel_ipm_opt_tol=1e-4, abs_ipm_opt_tol=1e-5, **feasible)
    return shown.values(problem.variables["v"].value)


@pytest.mark.parametrize("name", ["corollary1", "discrete", "global", "loop"])
def test_the_sdpa_file_has_the_optimum_of_the_picos_problem(case, name, tmp_path):
    shown = case(name)[1]
    values, text = solved(shown), shown.write_sdpa(tmp_path / "a.dat-s").read_text()
    assert optimum_of_sdpa(text) == pytest.approx(shown.problem.value, rel=1e-3, abs=1e-4)
    near = {sympy.Symbol("xi[1]"): 0.3, sympy.Symbol("xi[2]"): -0.6}
    for matrix in shown.conditions.values():
        numbers = np.array(matrix.xreplace(values | near), dtype=float)
        assert np.allclose(numbers, numbers.T) and np.linalg.eigvalsh(numbers)[0] > -1e-6


@pytest.mark.parametrize("name", CASES)
def test_h_times_x_is_z(case, name):
    shown = case(name)[1]
    assert (shown.H * shown.x - shown.Z).expand().is_zero_matrix
    assert shown.Z.rows or name == "exact"
    assert shown.W.cols == shown.u.rows and "Nothing is proved" in " ".join(shown.text().split())


def test_the_parts_are_in_the_users_units_and_count_from_the_set_point(case):
    shown = case("set point")[1]
    (d, _), (x1, u) = shown.x, sympy.symbols("x1 u")
    S1, S2 = (sympy.Symbol(f"S[2,{j}]") for j in (1, 2))
    assert shown.equations["x2'"] == S1 * x1**3 + S2 * x1 * u
    assert d.name == "x1~" and list(shown.Z) == [((d + 1) ** 3 - 1).expand()]
    assert list(shown.W) == [d + 1]


def test_an_enclosure_holds_as_it_is_printed(case):
    shown, x = case("functions")[1], np.linspace(-2, 2, 400)
    slope = float(re.search(r"sin\(x1\) -> .*\n.* <= ([\d.e-]+)\*abs\(x1\)", shown.text())[1])
    error = np.abs(np.sin(x) - sympy.lambdify(shown.x[0], shown.Z[0])(x)) / np.abs(x)
    assert slope / 2 < error.max() <= slope


@pytest.mark.parametrize("name", ["region", "global", "functions", "loop"])
def test_compile_solves_that_very_program(case, name, monkeypatch):
    path, shown = case(name)
    wanted, solve = shown._posed.lowered.sdp, Solver.solve

    def watched(self, sdp, gap):
        pairs = zip(sdp.blocks, wanted.blocks, strict=False)
        if np.array_equal(sdp.cost, wanted.cost) and all(
            np.array_equal(a.value, b.value) for a, b in pairs
        ):
            raise SystemExit
        return solve(self, sdp, gap)

    monkeypatch.setattr(Solver, "solve", watched)
    with pytest.raises(SystemExit):
        ddc.compile(path)


def test_a_search_that_begins_with_sector_bounds_says_so(tmp_path):
    box = "region " + ", ".join(f"x{i} in [-1, 1]" for i in range(1, 7))
    rows = [f"model x{i}' = ?*x{i} + ?*x{i}^5 + ?*u{i}" for i in range(1, 7)]
    data = experiment(lambda x, u: x - x**5 + u, 6, 6)
    shown = ddc.show(save(tmp_path, spec(*rows, "noise sample 0.01", box, n=6, m=6), data))
    assert "begins with sector bounds" in shown.text() and "X 0" in shown.unknowns


def test_a_search_that_ends_at_the_linearisation_says_so(tmp_path):
    unmoved = experiment(lambda x, u: swing(x, 0 * u))
    path = save(tmp_path, spec(SWING, BOX), unmoved)
    assert "program for the linearisation" in ddc.show(path).text()


def test_names_stay_text_in_latex(case, tmp_path):
    names = {"x1": "end_document__", "x2": "P", "u": "é_θ"}
    text = re.sub(r"\b(x1|x2|u)\b", lambda m: names[m[0]], spec(SWING, BOX, "equilibrium x1 = 0"))
    data = {
        names[k.removesuffix("_dot")] + "_dot" * k.endswith("_dot"): column
        for k, column in experiment(swing).items()
    }
    pages = [ddc.show(save(tmp_path, text, data, name="a_b")).latex()]
    assert "end_document" not in pages[0] and pages[0].isascii()
    pages += [case(name)[1].latex() for name in CASES]
    start = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "all.tex").write_text("\n\n".join([start, *pages, r"\end{document}"]))
    run_tool(tmp_path, "pdflatex", "-halt-on-error", "all.tex")


def test_a_large_problem_is_shown_in_named_blocks(tmp_path):
    def ring(x, u):
        return np.roll(x, 1, axis=0) * x - x + u

    text = spec("monomials degree 1..2\nnoise energy 0.1\ntheorem corollary1", n=6, m=6)
    page = ddc.show(save(tmp_path, text, experiment(ring, 6, 6))).text()
    assert "Z is 27 by 1" in page and len(page) < 5000


def test_the_command(case, run, tmp_path):
    (path, shown), file = case("corollary1"), tmp_path / "new" / "p.dat-s"
    assert run("show", path, "--format", "latex") == (0, shown.latex() + "\n")
    status, said = run("show", path, "--json", "--sdpa", file)
    fields = json.loads(said)
    assert (status, fields["files"], fields["page"]) == (0, [str(file)], shown.text())
    assert fields["Z"] == [["x1"], ["x2"], ["x1**2*x2"]] and fields["unknowns"]["P"] == [2, 2]
    assert run("show", path, "--sdpa", file)[0] == 0  # its own file is replaced
    file.write_text("mine")
    status, said = run("show", path, "--sdpa", file)
    assert (status, file.read_text()) == (2, "mine") and "another file" in said
