"""Files that R itself writes, from one made-up table."""

import shutil
import subprocess

import pytest
from data.reading import ask, cells, notes, refusal, warnings

from hypolang.data.read import read_table
from hypolang.data.starter.first_spec import starter_spec
from hypolang.levels import Levels

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

LABELS = {
    "words": (["placebo", "low", "high"], ["north", "south"], ["worse", "better"]),
    "phrases": (["no dose", "low dose", "top dose"], ["New York", "Bath"], ["much worse", "a bit better"]),
    "numbers": (["0", "5", "10"], ["1", "2"], ["0", "1"]),
    "letters": (["a", "b", "c"], ["x", "y"], ["n", "y"]),
}
COUNTS = [9, 6, 1, 7, 4, 3, 3, 5, 10, 2, 8, 120]
TWO_WAY = {
    "print": "print(two)",
    "margins": "print(addmargins(two))",
    "turned": "print(t(two))",
    "ftable": "print(ftable(two))",
    "write.table": "write.table(unclass(two))",
    "write.csv": "write.csv(two)",
    "write.csv2": "write.csv2(addmargins(two))",
    "matrix": "names(dimnames(two)) <- NULL; print(two)",
}
THREE_WAY = {
    "slices": "print(three)",
    "slices with margins": "print(addmargins(three))",
    "ftable": "print(ftable(three))",
    "ftable with margins": "print(ftable(addmargins(three)))",
    "ftable across": "print(ftable(three, row.vars = 1))",
    "ftable down": "print(ftable(three, row.vars = 1:3))",
    "write.ftable": "write.ftable(ftable(three))",
    "write.ftable across": "write.ftable(ftable(three, row.vars = 1))",
    "formatted ftable": "write.table(format(ftable(three), quote = F), sep = ',', row.names = F, col.names = F)",
    "data frame": "print(as.data.frame(three))",
    "write.table": "write.table(as.data.frame(three), quote = FALSE, sep = '\\t')",
    "subjects": "print(subjects, max = 9999)",
}
SAVED = {
    "table.rds": "saveRDS(three, file)",
    "margins.rds": "saveRDS(addmargins(three), file, compress = 'xz')",
    "ftable.rds": "saveRDS(ftable(three), file, compress = FALSE)",
    "cells.rds": "saveRDS(as.data.frame(three), file, version = 2)",
    "subjects.rds": "saveRDS(subjects, file, ascii = TRUE)",
    "workspace.rda": "o <- data.frame(x = 1); f <- sd; save(o, f, subjects, file = file, compress = 'bzip2')",
}
OTHERS = """
gaps <- data.frame(arm = factor(c("b", NA, "a", "a")), ok = c(TRUE, NA, FALSE, TRUE), x = c(1.5, NA, 2, 2))
gaps$day <- as.Date("2020-01-02")
gaps$pain <- structure(c(2, 1, 9, 1), labels = c(worse = 1, better = 2, refused = 9), na_values = 9)
saveRDS(gaps, "gaps.rds")
a <- b <- gaps; save(a, b, file = "two.rda")
saveRDS(list(1), "list.rds")
three <- as.table(array(1:8, c(2, 2, 2), list(Sex = c("m", "f"), Dept = c("A", "B"), Admit = c("in", "out"))))
for (way in c("compact", "row.compact", "col.compact"))
    write.ftable(ftable(three), paste0(way, ".txt"), FALSE, method = way)
capture.output(print(as.data.frame(three), max = 20), file = "short.txt")
write.csv(OrchardSprays, "square.csv")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, script = tmp_path_factory.mktemp("r"), [OTHERS]
    for kind, labels in LABELS.items():
        axes = ", ".join(
            f"{name} = c{tuple(own)}" for name, own in zip(("arm", "site", "outcome"), labels, strict=True)
        )
        script += [
            f"three <- as.table(array(c{tuple(COUNTS)}, c(3, 2, 2), list({axes})))",
            "two <- margin.table(three, c(1, 3))",
            "long <- as.data.frame(three); subjects <- long[rep(1:12, long$Freq), 1:3]; rownames(subjects) <- NULL",
            *(f"sink('{kind} 2 {name}'); local({{{code}}}); sink()" for name, code in TWO_WAY.items()),
            *(f"sink('{kind} 3 {name}'); local({{{code}}}); sink()" for name, code in THREE_WAY.items()),
            *(f"file <- '{kind} 3 {name}'; {code}" for name, code in SAVED.items()),
        ]
    (folder / "write.R").write_text("\n".join(script))
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("way", TWO_WAY)
def test_two_variables(folder, way, kind):
    arms, _, outcomes = LABELS[kind]
    table = read_table(folder / f"{kind} 2 {way}", ask("arm outcome", "arm", arm=arms, outcome=outcomes))
    assert (table.to_array().tolist(), warnings(table)) == ([[16, 5], [10, 13], [4, 130]], [])


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("way", [*THREE_WAY, *SAVED])
def test_three_variables_with_no_levels_declared(folder, way, kind):
    arms, sites, outcomes = LABELS[kind]
    expected = dict(zip([(a, s, o) for o in outcomes for s in sites for a in arms], COUNTS, strict=True))
    table = read_table(folder / f"{kind} 3 {way}", ask("arm site outcome", "arm site"))
    assert (cells(table), warnings(table)) == (expected, [])


@pytest.mark.parametrize("kind", LABELS)
def test_the_starter_finds_every_observation(folder, kind):
    paths = [path for path in folder.glob(f"{kind} *") if path.suffix != ".rda"]
    assert [
        path.name
        for path in paths
        if "178 observations" not in " ".join(starter_spec(path).text.replace("#", "").split())
    ] == []


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("way", ["ftable", "write.ftable"])
def test_a_variable_of_the_stub_is_added_over(folder, way, kind):
    table = read_table(folder / f"{kind} 3 {way}", ask("arm outcome", "arm"))
    assert (sorted(table.counts), warnings(table)) == ([4, 5, 10, 13, 16, 130], [])


@pytest.mark.parametrize("method", ["compact", "row.compact", "col.compact"])
def test_compact_ftables(folder, method):
    table = read_table(folder / f"{method}.txt", ask("Sex Dept Admit", "Sex Dept"))
    assert cells(table)["f", "B", "out"] == 8
    assert table.counts.sum() == 36


def test_a_print_that_was_cut_short_is_refused(folder):
    assert "rows left out" in refusal("unsupported-data", read_table, folder / "short.txt", ask("Sex"))


def test_the_starter_takes_no_measurement_of_a_latin_square_for_counts(folder):
    assert "count none" in starter_spec(folder / "square.csv").text


def test_an_order_of_levels_counts_only_if_it_is_not_the_default(folder):
    assert read_table(folder / "words 3 subjects.rds", ask("arm")).levels["arm"] == Levels(("placebo", "low", "high"))
    assert read_table(folder / "gaps.rds", ask("arm")).levels["arm"] == Levels(("a", "b"), ordered=False)


def test_missing_values_and_types(folder):
    table = read_table(folder / "gaps.rds", ask("arm ok x day pain"))
    assert cells(table) == {
        ("b", "true", "1.5", "2020-01-02", "better"): 1,
        ("a", "true", "2", "2020-01-02", "worse"): 1,
    }
    assert "`refused`" in notes(table)


def test_a_workspace_with_two_tables_needs_a_choice(folder):
    assert '`sheet "a"`' in refusal("ambiguous-sheet", read_table, folder / "two.rda", ask("arm"))
    assert read_table(folder / "two.rda", ask("arm", options={"sheet": "b"})).counts.tolist() == [2, 1]
    refusal("unsupported-data", read_table, folder / "list.rds", ask("arm"))


def test_a_sas_data_set_written_by_haven(tmp_path):
    script = (
        "haven::write_sas(data.frame(arm = c('a', 'b', 'a'), dose = c(1, 2.5, haven::tagged_na('A'))), 't.sas7bdat')"
    )
    if subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("R's haven is not installed")
    assert cells(read_table(tmp_path / "t.sas7bdat", ask("arm dose"))) == {("a", "1"): 1, ("b", "2.5"): 1}
