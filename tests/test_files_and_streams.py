"""What the commands do with pipes and files. The data are made up."""

import csv
import io
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hypolang
from hypolang.numerics.threads import one_thread

TABLE = "arm,cured,n\nΩ,no,12\nΩ,yes,5\nB,no,7\nB,yes,13\n"
SPEC = 'factor j = arm; response i = cured; data "{}"; same: p_ji = m_i\n'


def command(folder, *arguments, stdout=subprocess.PIPE, **options):
    line = [sys.executable, "-m", "hypolang", *arguments]
    return subprocess.run(line, cwd=folder, stdout=stdout, stderr=subprocess.PIPE, **options)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE, encoding="utf-8")
    (tmp_path / "t.hyp").write_text(SPEC.format("t.csv"))
    return tmp_path


def test_a_piped_table_gives_a_spec_that_runs_whatever_the_code_page(folder):
    settings = {"input": TABLE.encode(), "env": {**os.environ, "PYTHONIOENCODING": "cp1252"}}
    (folder / "first.hyp").write_bytes(command(folder, "init", "-", **settings).stdout)
    assert command(folder, "table", "first.hyp", "--csv", **settings).stdout.decode() == TABLE.replace(
        ",n\n", ",count\n"
    )


def test_python_never_reads_standard_input():
    with pytest.raises(hypolang.HypolangError, match="no-data"):
        hypolang.parse(SPEC.format("-")).run()


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        (("table", "--out", "x.csv"), "t.csv"),
        (("run", "--report", "x.md"), "t.hyp"),
        (("compile", "--out", "x.npz"), "t.csv"),
    ],
)
def test_no_output_replaces_an_input_through_a_link(folder, arguments, kept):
    before = (folder / kept).read_bytes()
    (folder / arguments[-1]).symlink_to(kept)
    done = command(folder, *arguments, "t.hyp")
    assert (done.returncode, b"unwritable-file" in done.stderr, (folder / kept).read_bytes()) == (1, True, before)


def test_a_closed_pipe_loses_no_report(folder):
    reading, writing = os.pipe()
    os.close(reading)
    done = command(folder, "run", "t.hyp", "--report", "r.md", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr, "same" in (folder / "r.md").read_text()) == (0, b"", True)


def test_the_clean_csv_keeps_labels_as_text_and_reads_back(tmp_path):
    labels = ["=1+1", "@x", "+", "-a", "1-2", "18-24", "-1", 'a,"b"']
    with (tmp_path / "t.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("arm", "n"), *((label, 3 * n + 2) for n, label in enumerate(labels))])
    spec = hypolang.parse("response i = arm; same: p_i = m")
    table = spec.table(tmp_path / "t.csv")
    written = [row[0] for row in csv.reader(io.StringIO(table.to_csv()))][1:]
    assert written == ["'=1+1", "'@x", "'+", "'-a", "'1-2", "18-24", "-1", 'a,"b"']
    (tmp_path / "clean.csv").write_text(table.to_csv())
    assert spec.table(tmp_path / "clean.csv").to_dict() == {"arm": labels, "count": list(range(2, 24, 3))}


def test_the_table_prints_with_its_margins():
    table = hypolang.parse("factor j {a, b}; response i {no, yes}; h: p_ji = m_i").table([[3, 1], [0, 4]])
    rows = [line.split() for line in str(table).splitlines()[-3:]]
    assert rows == [["a", "3", "1", "4"], ["b", "0", "4", "4"], ["Total", "3", "5", "8"]]


@pytest.mark.parametrize("name", ["~/t.csv", "file:t.csv", os.fsdecode(b"caf\xe9.csv")])
def test_a_large_file_is_the_one_named(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~").mkdir()
    (tmp_path / "t.csv").write_text("arm\nwrong\n")
    (tmp_path / name).write_text("arm\n" + "first\nsecond\n" * 90_000)
    report = hypolang.parse("response i = arm; same: p_i = m").run(name)
    assert '"observations":180000' in report.model_dump_json()


def test_overlapping_runs_give_the_threads_back():
    first_in, second_in = threading.Event(), threading.Event()

    def first():
        with one_thread():
            first_in.set()
            second_in.wait()

    with threadpool_limits(2, "blas"):
        before = [library["num_threads"] for library in threadpool_info()]
        (thread := threading.Thread(target=first)).start()
        first_in.wait()
        with one_thread():
            second_in.set()
            thread.join()
        assert [library["num_threads"] for library in threadpool_info()] == before


def test_the_threads_of_blas_come_back_when_another_thread_leaves_last():
    before, first, second = threadpool_info(), one_thread(), one_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        other.submit(second.__exit__, None, None, None).result()
    assert threadpool_info() == before


def test_no_output_replaces_a_file_that_a_used_file_uses(folder):
    (folder / "outer.hyp").write_text('use "inner.md"\nuse "inner.npz"')
    (folder / "t.hyp").write_text(SPEC.format("t.csv") + 'use "outer.hyp"')
    for name in ("inner.md", "inner.npz"):
        (folder / name).write_text("# Nothing is defined yet.")
    spec = hypolang.load(folder / "t.hyp")
    for result, name in ((spec.run(), "inner.md"), (spec.compile(), "inner.npz")):
        with pytest.raises(hypolang.HypolangError, match="would replace a file that the spec uses"):
            result.save(folder / name)


def test_a_report_may_have_any_name_that_the_file_system_takes(folder):
    report = hypolang.load(folder / "t.hyp").run()
    report.save(path := folder / f"{'x' * 245}.html")
    assert "same" in path.read_text(encoding="utf-8")
    with pytest.raises(hypolang.HypolangError, match="unwritable-file"):
        report.save(folder / f"{'x' * 300}.html")


def test_used_files_are_limited_together(folder):
    for number in range(3):
        (folder / f"{number}.hyp").write_text(f'use "{number + 1}.hyp"\nlet x{number} = 1' + " + 1" * 90_000)
    with pytest.raises(hypolang.HypolangError, match="words and signs in all the files"):
        hypolang.parse(f'response i; use "{(folder / "0.hyp").as_posix()}"')
