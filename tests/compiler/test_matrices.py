"""The exported matrices give the statistic through the textbook formulas."""

import json
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from textbook import DUMPING, jacobian, proportions, quadratic_form, random_table

import hypolang
from hypolang.compiler.coding import independent_rows
from hypolang.compiler.labelled import distinct_sums

HEAD = "factors j, k; response i; let m_jk = sum_i(value(i) * p_jki)\n"
MODELS = {
    "p_jki = b_ik + t_ij": "linear",
    "m_jk = mu + t_j + h_k, sum_j(t_j) = 1": "linear",
    "m_jk = 2 + b * value(j)": "linear",
    "p[j, o, i] = p[o, o, i]": "linear",
    "p[j, k, 1] = 0.3": "linear",
    "log(p_jki) = u_ij + v_ik + w_jk": "loglinear",
    "p_jki = u_ij * v_ik * w_jk": "loglinear",
    "logit(p[j, k, <=i]) = c_i + a_j + b_k": "loglinear",
    "log(2 * (1 - p[j, k, 1]) / p[j, k, 2]) = a_j": "loglinear",
    "probit(p[j, k, <=i]) = c_i + a_j": "general",
    "m_jk^2 = a_j + b_k": "general",
    "p[j, k, 1] * p[j, k, 3] = p[j, k, 2]^2": "general",
}


def functions(compiled, p):
    if compiled.form == "general":
        return compiled.matrices["F"].values[:, 0], compiled.H
    if compiled.form == "linear":
        return compiled.A @ p + compiled.h, compiled.A
    return compiled.K @ np.log(compiled.A @ p) + compiled.h, compiled.K / (compiled.A @ p) @ compiled.A


def analysed(text, seed, incomplete=False):
    table = random_table((3, 4, 3), seed)
    table[0, 1] *= not incomplete
    spec = hypolang.parse(HEAD + text)
    rows = table.reshape(-1, 3)
    return spec.compile(table), spec.run(table), *proportions(rows[rows.any(1)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("equation", "form"), MODELS.items())
def test_constraint_form(equation, form, seed):
    compiled, report, p, V = analysed(f"H: {equation}", seed, incomplete=seed == 2)
    h = compiled["H"]
    F, H = functions(h, p)
    assert h.form == form
    assert len(h.L) == np.linalg.matrix_rank(h.L) == h.df == report["H"].df
    assert h.X.size == 0 or np.linalg.matrix_rank(h.X) == h.X.shape[1]
    assert np.allclose(h.L @ h.X, 0)
    assert quadratic_form(h.L @ F, h.L @ H @ V @ H.T @ h.L.T) == pytest.approx(report["H"].statistic)
    for matrix in h.matrices.values():
        assert matrix.values.shape == (len(set(matrix.rows)), len(set(matrix.columns)))


@pytest.mark.parametrize("coding", ["sum", "first", "last"])
@pytest.mark.parametrize("claim", ["t_j = 0", "t_1 - t_2 = 0.2", "t_j = c + d * value(j)", "t_j = 0, h_k = h_k'"])
@pytest.mark.parametrize("function", ["m_jk", "logit(p[j, k, 1])", "sqrt(m_jk)"])
def test_weighted_least_squares_and_contrasts(function, claim, coding):
    compiled, report, p, V = analysed(f"coding {coding}; M: {function} = mu + t_j + h_k; H given M: {claim}", 0)
    model, given = compiled["M"], compiled["H"]
    F, H = functions(model, p)
    weight = np.linalg.inv(H @ V @ H.T)
    covariance = np.linalg.inv(model.X.T @ weight @ model.X)
    b = covariance @ model.X.T @ weight @ F
    estimates = {each.name: each for each in report["M"].estimates}
    reported = [estimates[name] for name in model.matrices["X"].columns]
    assert [each.estimate for each in reported] == pytest.approx(b)
    assert [each.se for each in reported] == pytest.approx(np.sqrt(covariance.diagonal()))
    assert len(given.C) == len(given.L) == given.df
    assert quadratic_form(given.C @ b - given.c, given.C @ covariance @ given.C.T) == pytest.approx(
        report["H"].statistic
    )


def test_a_chain_of_given_has_its_parents_design():
    compiled, report, p, V = analysed("A: m_jk = mu + t_j + h_k; B given A: t_j = 0; H given B: h_1 - h_2 = 0.1", 0)
    h = compiled["H"]
    F, H = functions(h, p)
    weight = np.linalg.inv(H @ V @ H.T)
    covariance = np.linalg.inv(h.X.T @ weight @ h.X)
    contrast = h.C @ covariance @ h.X.T @ weight @ F - h.c
    assert quadratic_form(contrast, h.C @ covariance @ h.C.T) == pytest.approx(report["H"].statistic)


def test_contrasts_leave_out_what_the_totals_fix():
    compiled, *_ = analysed("M: p_jki = b_ik + t_ij; H given M: t_ij = 0", 0)
    assert compiled["H"].C.shape == (2 * 2, compiled["M"].X.shape[1])


def test_the_papers_own_matrices():
    spec = "response i; factors j, k; M: sum_i(value(i) * p_ijk) = mu + t_j + h_k; H given M: h_k = 0"
    compiled = hypolang.parse(spec).compile(DUMPING)
    effects = np.vstack([np.eye(3), -np.ones(3)])
    assert np.array_equal(compiled["M"].A, np.kron(np.eye(16), [1, 2, 3]))
    assert np.array_equal(compiled["M"].X, np.c_[np.ones(16), np.repeat(effects, 4, 0), np.tile(effects, (4, 1))])
    assert np.array_equal(compiled["H"].C, np.eye(7)[4:])
    assert compiled["M"].matrices["A"].columns[:4] == ["p[1,1,1]", "p[2,1,1]", "p[3,1,1]", "p[1,1,2]"]


def test_a_jacobian_that_empty_cells_prevent_is_taken_at_the_filled_table():
    compiled = hypolang.parse("factor j; response i; H: probit(p_j1) = a").compile([[0, 4], [3, 1]])
    assert compiled["H"].matrices["p"].values[:, 0] == pytest.approx([1 / 9, 8 / 9, 3 / 4, 1 / 4])
    assert [each.code for each in compiled.warnings] == ["empty-cells"]


def test_jacobians_of_a_parametric_model():
    h = hypolang.parse("response i {1..3}; H: p_1 = q^2, p_2 = 2 * q * (1 - q)").compile()["H"]
    matrices = {name: matrix.values for name, matrix in h.matrices.items()}

    def model(q):
        return np.array([q[0] ** 2, 2 * q[0] * (1 - q[0])])

    assert (h.form, h.df, h.X) == ("parametric", 1, None)
    assert matrices["p"][:2, 0] == pytest.approx(model(matrices["b"][0]))
    assert matrices["G"] == pytest.approx(-jacobian(model, matrices["b"][0]))


@pytest.mark.parametrize(
    ("equation", "form"),
    [("p[1, 1] = g^2", "parametric"), ("p_ij = p_io * p_oj", "general"), ("p_ij = t * p_ji where i < j", "loglinear")],
)
def test_which_products_are_logged(equation, form):
    assert hypolang.parse(f"responses i, j; H: {equation}").compile(shape={"i": 3, "j": 3})["H"].form == form


def test_json_and_npz_hold_the_same(tmp_path):
    compiled = hypolang.parse("response i; factors j,k; H0: p_ijk = b_ik + t_ij").compile(
        shape={"i": 3, "j": 4, "k": 4}
    )
    compiled.save(tmp_path / "m.npz")
    (written,) = json.loads(compiled.to_json())["hypotheses"]
    with np.load(tmp_path / "m.npz") as stored:
        assert (stored["format"], stored["H0/df"], written["df"]) == (1, 18, 18)
        for name, matrix in written["matrices"].items():
            assert stored[f"H0/{name}"].tolist() == matrix["values"]
            assert stored[f"H0/{name}/rows"].tolist() == matrix["rows"]


@pytest.mark.parametrize("equation", MODELS)
def test_frames_and_sparse_arrays_hold_the_same(equation):
    h = hypolang.parse(f"{HEAD}H: {equation}").compile(shape={"j": 3, "k": 2, "i": 3})["H"]
    for name, matrix in h.matrices.items():
        frame = h.to_frame(name, "pandas")
        assert (list(frame.index), list(frame.columns)) == h.labels(name) == (matrix.rows, matrix.columns)
        assert np.array_equal(frame.to_numpy(), matrix.values)
        assert np.array_equal(h.to_sparse(name).toarray(), matrix.values)


def test_frames_without_an_index_have_a_column_of_labels():
    h = hypolang.parse("factor j {a, b}; response i {1, 2}; H: p_j1 = row").compile()["H"]
    expected = {"row": ["F[j=a]", "F[j=b]"], "row_": [1, 1]}
    assert h.to_frame("X").to_dict(as_series=False) == h.to_frame("X", "pyarrow").to_pydict() == expected
    assert h.to_frame("K") is h.to_sparse("K") is h.labels("K") is None
    with pytest.raises(hypolang.HypolangError, match="unknown-matrix"):
        h.to_frame("Z")


def test_past_the_dense_limit_matrices_are_sparse_and_never_were_dense():
    spec = hypolang.parse("coding first; responses i, j; H: log(p_ij) = m + u_i + v_j")
    compiled, size = spec.compile(shape={"i": 300, "j": 300}), 300 * 300
    h = compiled["H"]
    tracemalloc.start()
    A, K, X = h.A, h.K, h.X
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * X.shape[0] * X.shape[1] / 4
    assert (sparse.eye_array(size) != A).nnz == (sparse.eye_array(size) != K).nnz == 0
    ones, dummies = np.ones((300, 1)), sparse.eye_array(300, 299, k=-1)
    expected = sparse.hstack([np.ones((size, 1)), sparse.kron(dummies, ones), sparse.kron(ones, dummies)])
    assert (expected != X).nnz == 0
    assert h.labels("X")[1][:2] == ["m", "u[2]"]
    for dense_only in (lambda: h.L, lambda: h.to_frame("X"), compiled.to_json):
        with pytest.raises(hypolang.HypolangError, match="too-large"):
            dense_only()


def test_sums_are_listed_once_in_the_order_of_the_cells():
    A = np.random.default_rng(0).choice([0, 0, 0, 1, 2, -1.5], (200, 4))
    K, sums = distinct_sums(np.eye(200), A, lambda: list("abcd"))
    assert np.array_equal(sums.values, -np.unique(-A, axis=0))
    assert np.array_equal(K @ sums.values, A)


def test_rates_have_a_constraint_for_every_df():
    spec = hypolang.parse("factors j, k; sampling poisson; M: log(rate_jk) = a_j + b_k; H given M: b_k = 0")
    compiled = spec.compile(shape={"j": 3, "k": 4})
    assert (len(compiled["M"].L), len(compiled["H"].C)) == (2 * 3, 3)


def test_constraints_and_contrasts_of_a_cubic_in_years():
    compiled = hypolang.parse(
        """factor j {2000..2006}; response i {1, 2}; let x_j = value(j)
        cubic: logit(p_j1) = a + b * x_j + c * x_j^2 + d * x_j^3
        line given cubic: c = 0, d = 0
        no_slope given cubic: b = 2"""
    ).compile()
    fourth_differences = np.diff(np.eye(7), 4, axis=0)
    L = compiled["cubic"].L
    assert L.shape == (3, 7)
    assert np.linalg.lstsq(fourth_differences.T, L.T)[1] == pytest.approx(np.zeros(3), abs=1e-10)
    assert compiled["line"].C.tolist() == [[0, 0, 1, 0], [0, 0, 0, 1]]
    assert (compiled["no_slope"].C.tolist(), compiled["no_slope"].c.tolist()) == ([[0, 1, 0, 0]], [2])


def test_independent_rows_across_blocks():
    rng = np.random.default_rng(0)
    rows, dependent = rng.normal(size=(400, 500)), np.arange(3, 400, 7)
    for row in dependent:
        rows[row] = rng.normal(size=row) @ rows[:row]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    assert independent_rows(rows).tolist() == np.setdiff1d(np.arange(400), dependent).tolist()


def test_the_term_of_the_cut_points_has_contrasts_though_no_positive_table_lacks_it():
    text = "factor j {1..2}; response i {1..4}; m: logit(p[j, <=i]) = cut_i + b * value(j); terms m"
    assert np.array_equal(hypolang.parse(text).compile()["m.cut"].C, np.eye(3, 4))
