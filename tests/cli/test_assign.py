import gzip

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

TOY = np.array([[11.0, 4.0], [3.0, 10.0]])
EXACT = np.array([121, 16, 15, 120]) / 151

WRITERS = {
    "grid.csv": lambda path: np.savetxt(path, TOY, delimiter=","),
    "spaces.txt": lambda path: np.savetxt(path, TOY, header="a comment"),
    "excel.csv": lambda path: path.write_text("11,0;4\r\n3;10\r\n", encoding="utf-16"),
    "pandas.csv": lambda path: pd.DataFrame(TOY).to_csv(path),
    "list.csv.gz": lambda path: path.write_bytes(
        gzip.compress(b"col,row,likelihood\n1,1,10\n0,0,11\n1,0,4\n0,1,3\n")
    ),
    "dense.npy": lambda path: np.save(path, TOY),
    "dense.npz": lambda path: np.savez(path, TOY),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csc_array(TOY)),
    "dense.mtx": lambda path: mmwrite(path, TOY),
    "sparse.mtx": lambda path: mmwrite(path, sparse.coo_array(TOY)),
}


@pytest.fixture
def assign(cli, tmp_path):
    """Run the command on a text, or on a file that is already there."""

    def run(source, *options):
        if isinstance(source, str):
            (tmp_path / "m.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "m.csv"
        outcome = cli("assign", source, "-o", tmp_path / "out.csv", *options)
        return outcome, pd.read_csv(tmp_path / "out.csv") if outcome.code == 0 else None

    return run


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_toy_answer(assign, tmp_path, name):
    WRITERS[name](tmp_path / name)
    run, arcs = assign(tmp_path / name, "--likelihoods")
    assert "2 rows, 2 columns and 4 arcs" in run.out
    assert arcs[["row", "col"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    np.testing.assert_allclose(arcs["probability"], EXACT)
    assert arcs["best"].tolist() == [True, False, False, True]
    assert not arcs["error"].any()


def test_costs_with_misses_zeros_and_empty_cells(assign):
    _, arcs = assign("0,,inf\n", "--costs", "--row-miss", "1", "--col-miss", "2")
    np.testing.assert_allclose(arcs["probability"], [1 / (1 + np.exp(-3))])


def test_a_stored_zero_cost_in_matrix_market_is_an_arc(assign):
    run, arcs = assign("%%MatrixMarket matrix coordinate real general\n2 3 1\n2 3 0", "--costs")
    assert arcs.iloc[:, :2].to_numpy().tolist() == [[1, 2]]
    assert "see --row-miss" in run.out


def test_a_list_says_what_it_holds(assign):
    run, arcs = assign("row,col,cost\n0,0,-1000\n")
    assert "read as costs" in run.out
    np.testing.assert_allclose(arcs["probability"], 1)


def test_names_are_kept_and_stay_text(assign):
    _, arcs = assign("track,=A1,b\nfirst,11,4\nsecond,3,10\n", "--likelihoods")
    assert arcs["row"].tolist() == ["first", "first", "second", "second"]
    assert arcs["col"].tolist()[:2] == ["'=A1", "b"]


def test_the_method_is_passed_on(assign):
    _, arcs = assign("11,4\n3,10\n", "--likelihoods", "--method", "correspondence", "-k", "3")
    assert arcs["probability"][0] == pytest.approx(0.8123, abs=5e-5)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,2\n", [], "add --costs or --likelihoods"),
        ("1,2\n", ["--costs", "--likelihoods"], "not both"),
        ("1,2\n", ["--likelihoods", "--row-miss", "1"], "go with costs"),
        ("1,2\n", ["--costs", "--method", "guess"], "method must be"),
        ("", ["--costs"], "empty"),
        ("1,2\n3\n4,5\n", ["--costs"], "line 2: has 1 cells"),
        ("1,2\n3,x\n", ["--costs"], "line 2: 'x' is not a number"),
        ("i,j,w\n0,0,1\n", ["--costs"], "line 1: 'i' is not a number"),
        ("1,nan\n", ["--costs"], "m.csv: costs[0, 1] is NaN"),
        ("1,-2\n", ["--likelihoods"], "cannot be negative"),
        ("row,col,cost\n0,0,1\n", ["--likelihoods"], "holds costs"),
        ("row,col,score\n0,0,1\n", ["--costs"], "cost or likelihood"),
        ("row,col,cost\n0,0.5,1\n", [], "line 2: row and col must be whole"),
        ("row,col,cost\n0,0,1\n0,0,2\n", [], "more than once"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n", ["--costs"], "damaged"),
        ("%%MatrixMarket matrix coordinate real general\n999999999 2 0\n", ["--costs"], "over"),
    ],
)
def test_bad_input_gets_one_line(assign, tmp_path, text, options, message):
    run, _ = assign(text, *options)
    assert run.code == 1
    assert message in run.err
    assert run.err.count("\n") == 1
    assert not (tmp_path / "out.csv").exists()


def test_bad_numpy_files_get_one_line(assign, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[None]]))
    np.savez(tmp_path / "two.npz", TOY, TOY)
    np.savez(
        tmp_path / "outside.npz", format="csr", shape=[1, 1], data=[1.0], indices=[9], indptr=[0, 1]
    )
    (tmp_path / "short.npz").write_bytes((tmp_path / "two.npz").read_bytes()[:100])
    for name in ["objects.npy", "two.npz", "outside.npz", "short.npz", "missing.npy"]:
        run, _ = assign(tmp_path / name, "--costs")
        assert (run.code, run.err.count("\n")) == (1, 1)
        assert name in run.err


def test_an_output_is_replaced_only_by_force_and_the_input_never(assign, cli, tmp_path):
    assign("2\n", "--likelihoods")
    assert "--force" in assign("2,2\n", "--likelihoods")[0].err
    assert len(assign("2,2\n", "--likelihoods", "--force")[1]) == 2
    source = tmp_path / "m.csv"
    assert "never replaced" in cli("assign", source, "-o", source, "--costs", "--force").err
