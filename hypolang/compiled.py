"""What `Spec.compile` returns: each hypothesis's form, df and matrices."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hypolang.arrays import Floats, Matrix, Sparse
from hypolang.compiler.labelled import Labelled
from hypolang.compiler.matrices import NAMES, Matrices
from hypolang.compiler.model import Model
from hypolang.diagnostics import Diagnostic, HypolangError, error, listing, printable
from hypolang.files import refuse_to_replace, replace_file
from hypolang.limits import deep_recursion
from hypolang.numerics.threads import one_thread
from hypolang.semantics.checked import Hypothesis

FORMAT = 1
_OF_INEQUALITIES = ("D", "d", "B", "v")
_NAMES = (*NAMES, *_OF_INEQUALITIES)


class CompiledHypothesis:
    """One hypothesis as matrices. Each is built when first read, and is None if the form lacks it.

    A matrix is a numpy array or, past 50 million entries, a `scipy.sparse.csr_array`. L and C are always dense.

    Attributes:
        name: The name of the hypothesis.
        given: The name of the model that it is tested within, if any.
        form: `linear`, `loglinear`, `general` or `parametric`.
        df: The degrees of freedom of its test; None for `show`, and for a model with `conditional` or `~ normal`.

    Example:
        >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
        >>> h = spec.compile(shape={"i": 2, "j": 2})["symmetry"]
        >>> h.form, h.df, h.A.shape, h.K
        ('linear', 1, (4, 4), None)
    """

    def __init__(
        self,
        hypothesis: Hypothesis,
        model: Model,
        matrices: Matrices | None,
        inequalities: Callable[[], dict[str, Labelled]] | None = None,
    ) -> None:
        self._hypothesis, self._model, self._matrices = hypothesis, model, matrices
        self._inequalities = inequalities and cache(inequalities)
        self.name: str = hypothesis.name
        self.given: str | None = hypothesis.given.name if hypothesis.given else None
        self.form: str = model.written.form
        self.df: int | None = None if hypothesis.is_show or (hypothesis.nuisance and not hypothesis.given) else model.df

    def _labelled(self, name: str) -> Labelled | None:
        if name not in _NAMES:
            raise error("unknown-matrix", f"there is no matrix `{name}`", hint=f"the names are {', '.join(_NAMES)}")
        try:
            with one_thread(), deep_recursion():
                if name in _OF_INEQUALITIES:
                    return self._inequalities().get(name) if self._inequalities else None
                return self._matrices.get(name) if self._matrices else None
        except HypolangError as fault:
            raise fault.at(self._hypothesis.name_span) from None

    def _values(self, name: str, vector: bool = False) -> Matrix | None:
        found = self._labelled(name)
        return None if found is None else found.values[:, 0] if vector else found.values

    @property
    def matrices(self) -> dict[str, Labelled]:
        """Every matrix of the form, with `rows`, `columns` and `values`."""
        return {name: found for name in _NAMES if (found := self._labelled(name))}

    def _dense(self) -> Iterator[tuple[str, Labelled, Floats]]:
        """Yields each matrix as a dense array, since files hold every entry."""
        for name in _NAMES:
            if found := self._labelled(name):
                try:
                    yield name, found, found.to_dense()
                except HypolangError as fault:
                    raise fault.at(self._hypothesis.name_span) from None

    def to_frame(self, name: str, backend: str = "polars") -> Any:
        """Returns one matrix as a data frame with its labels, or None if the form lacks it.

        Args:
            name: The matrix, such as `A` or `X`.
            backend: `pandas`, whose index labels the rows; or `polars` or `pyarrow`, whose column `row` does.

        Example:
            >>> h = hypolang.parse("factor j {a, b}; response i {1, 2}; same: p_j1 = m").compile()["same"]
            >>> h.to_frame("X").to_dicts()
            [{'row': 'F[j=a]', 'm': 1.0}, {'row': 'F[j=b]', 'm': 1.0}]
        """
        from hypolang.report.backends import matrix_frame

        found = self._labelled(name)
        return matrix_frame(found.to_dense(), found.rows, found.columns, backend) if found else None

    def to_sparse(self, name: str) -> Sparse | None:
        """Returns one matrix as a `scipy.sparse.csr_array` whatever its size, or None if the form lacks it.

        Example:
            >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
            >>> spec.compile(shape={"i": 3, "j": 3})["symmetry"].to_sparse("A").nnz
            12
        """
        found = self._labelled(name)
        return found.to_sparse() if found else None

    def labels(self, name: str) -> tuple[list[str], list[str]] | None:
        """Returns the labels of one matrix's rows and of its columns, or None if the form lacks it."""
        found = self._labelled(name)
        return (found.rows, found.columns) if found else None

    @property
    def A(self) -> Matrix | None:
        """The sums of cells in A p + h = X b, or in K log(A p) + h = X b."""
        return self._values("A")

    @property
    def K(self) -> Matrix | None:
        """The combinations of logarithms in K log(A p) + h = X b."""
        return self._values("K")

    @property
    def h(self) -> Floats | None:
        """The constant on the side of the functions."""
        return self._values("h", vector=True)

    @property
    def X(self) -> Matrix | None:
        """The design matrix, of full column rank in the spec's coding."""
        return self._values("X")

    @property
    def C(self) -> Floats | None:
        """The contrasts of C b = c, on the parameters of the `given` model."""
        return self._values("C")

    @property
    def c(self) -> Floats | None:
        """The right side of C b = c."""
        return self._values("c", vector=True)

    @property
    def L(self) -> Floats | None:
        """The constraint form L F(p) = 0, with df independent rows."""
        return self._values("L")

    @property
    def H(self) -> Matrix | None:
        """The Jacobian in p of a `general` or `parametric` form."""
        return self._values("H")

    @property
    def D(self) -> Matrix | None:
        """The inequalities D v ≥ d. The labels of its columns, in `matrices`, say what v is."""
        return self._values("D")

    @property
    def d(self) -> Floats | None:
        """The right side of D v ≥ d."""
        return self._values("d", vector=True)

    @property
    def _df_text(self) -> str:
        if self.df is None:
            return "one-sided" if self._hypothesis.is_show else "no test of fit"
        return f"{self.df} df"

    def __repr__(self) -> str:
        return f"<CompiledHypothesis {self.name}: {self.form}, {self._df_text}>"

    def _repr_html_(self) -> str:
        from hypolang.report.formats.notebook import hypothesis_html

        return hypothesis_html(self)


@dataclass(frozen=True, eq=False, repr=False)
class Compiled(Mapping[str, CompiledHypothesis]):
    """A mapping from the name of each hypothesis to its `CompiledHypothesis`.

    Attributes:
        warnings: The warnings on the spec, the table and the hypotheses.

    Example:
        >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
        >>> list(spec.compile(shape={"i": 2, "j": 2}))
        ['symmetry']
    """

    _hypotheses: dict[str, CompiledHypothesis]
    warnings: tuple[Diagnostic, ...]
    _inputs: Mapping[Path | int, str] | None = None

    def __getitem__(self, name: str) -> CompiledHypothesis:
        return self._hypotheses[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._hypotheses)

    def __len__(self) -> int:
        return len(self._hypotheses)

    def __repr__(self) -> str:
        return f"<Compiled: {printable(listing(list(self)))}>"

    def _repr_html_(self) -> str:
        from hypolang.report.formats.notebook import compiled_html

        return compiled_html(self)

    def to_json(self) -> str:
        """Returns every hypothesis with its labelled matrices, as `hypolang compile --json` prints them."""
        hypotheses = [
            {
                "name": each.name,
                "given": each.given,
                "form": each.form,
                "df": each.df,
                "matrices": {
                    name: {"rows": matrix.rows, "columns": matrix.columns, "values": values.tolist()}
                    for name, matrix, values in each._dense()
                },
            }
            for each in self.values()
        ]
        return json.dumps({"format": FORMAT, "hypotheses": hypotheses}, allow_nan=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes an `.npz` file with keys like `H0/A`, `H0/A/rows` and `H0/df`; it opens without pickle."""
        refuse_to_replace(Path(path), self._inputs or {})
        arrays: dict[str, object] = {"format": FORMAT, "hypotheses": np.array(list(self), str)}
        for each in self.values():
            arrays |= {
                f"{each.name}/form": each.form,
                f"{each.name}/df": -1 if each.df is None else each.df,
                f"{each.name}/given": each.given or "",
            }
            for name, matrix, values in each._dense():
                key = f"{each.name}/{name}"
                arrays |= {
                    key: values,
                    f"{key}/rows": np.array(matrix.rows, str),
                    f"{key}/columns": np.array(matrix.columns, str),
                }
        content = BytesIO()
        np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
        replace_file(Path(path), content.getvalue())
