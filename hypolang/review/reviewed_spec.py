"""A spec under review, with as much of its table as is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.families import Family
from hypolang.compiler.inequalities import has_inequalities
from hypolang.compiler.model import Model
from hypolang.compiler.sample import lay_out_shape
from hypolang.diagnostics import Diagnostic, HypolangError, error, warning
from hypolang.levels import Levels
from hypolang.methods.questions import Questions, models_of
from hypolang.methods.thin_tables import why_no_test_of_fit
from hypolang.records import cached_property, record
from hypolang.review.df_formula.formula import Formula, find_formula, fix_implied_sizes
from hypolang.review.null_models import degrees_of_freedom, spread_members
from hypolang.review.records import SingleTest
from hypolang.review.sizes import Domain, Shape, Sizes, narrowed
from hypolang.semantics.checked import (
    PROFILE_VARIABLE,
    CheckedSpec,
    DataFile,
    Estimand,
    Hypothesis,
    Level,
    Probability,
    contains,
    walk,
)
from hypolang.semantics.lints import unconfirmed_labels
from hypolang.statement_tables import StatementTables, spec_on, table_variables
from hypolang.study import Study, load_study, shape_levels

_FORMULA_WORK, _FORMULA_WORK_WHERE_KNOWN = 4000, 1000
_EXAMPLE_CELLS = 300
_MOST_MEMBERS = 24


@record
class CompiledAnalysis:
    """An analysis compiled on the spec's table, or on a small example if the table is unknown."""

    compiler: Compiler
    model: Model | None
    """The null model. A family has its first member's, and an estimate has its given model."""
    example: dict[str, int]
    """The made-up sizes, by their symbols."""
    members: list[SingleTest] = field(default_factory=list)
    """A large family lists only some members."""
    member_count: int | None = None


@dataclass(eq=False)
class ReviewedSpec:
    spec: CheckedSpec
    study: Study | None = None
    shape: dict[Domain, int] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)
    is_narrowed: bool = False
    """Whether this is the table of some statements of a spec with covariates."""
    _narrowed: "dict[frozenset[str], ReviewedSpec]" = field(default_factory=dict)
    _sizes: dict[Hypothesis | Estimand, Sizes] = field(default_factory=dict)
    _formulas: dict[Hypothesis, Formula] = field(default_factory=dict)
    _compiled: dict[Hypothesis | Estimand, CompiledAnalysis] = field(default_factory=dict)

    @property
    def levels(self) -> Mapping[str, Levels]:
        levels = self.study.compiler.layout.frame.levels if self.study else self.spec.declared
        domains = {index.domain for index in self.spec.indices.values()} | {each.domain for each in self.spec.slots}
        return {domain: own for domain, own in levels.items() if domain in domains}

    @cached_property
    def whole(self) -> Sizes:
        return Sizes([self.spec], [self.levels], fixed=self.shape)

    def sizes(self, analysis: Hypothesis | Estimand) -> Sizes:
        """Sizes that the file fixes anywhere are fixed, but only the analysis itself makes two of them equal."""
        if analysis not in self._sizes:
            sizes = Sizes([narrowed(self.spec, analysis)], [self.whole.known_levels()], fixed=self.whole.fixed)
            self._sizes[analysis] = sizes
            if not self.spec.covariates:
                fix_implied_sizes(
                    sizes, analysis if isinstance(analysis, Hypothesis) else analysis.given, _FORMULA_WORK
                )
        return self._sizes[analysis]

    @cached_property
    def _tables(self) -> StatementTables:
        assert self.study
        return StatementTables(Questions(self.study.compiler), self.study)

    def on_table_of(self, analysis: Hypothesis | Estimand) -> "ReviewedSpec":
        """With covariates, returns the spec as if only the variables of this statement had been declared."""
        if self.is_narrowed or not self.spec.covariates:
            return self
        if (names := table_variables(analysis, self.spec)) not in self._narrowed:
            spec, study = spec_on(names, self.spec), self._tables.of(analysis)[1] if self.study else None
            spec = narrowed(spec, *spec.analyses)
            nodes = walk(*spec.analyses, *spec.exclusions, *spec.definitions.values())
            domains = {each.domain for each in spec.slots} | {
                n.index.domain for n in nodes if isinstance(n, Level) and n.index
            }
            domains |= {
                index.domain for name, index in spec.indices.items() if name not in {v.name for v in self.spec.slots}
            }
            spec = replace(spec, indices={name: own for name, own in spec.indices.items() if own.domain in domains})
            spec = replace(spec, declared={domain: own for domain, own in spec.declared.items() if domain in domains})
            shape = {key: size for key, size in self.shape.items() if key[1] in domains}
            self._narrowed[names] = ReviewedSpec(spec, study, shape, self.warnings, is_narrowed=True)
        return self._narrowed[names]

    def why_no_test_of_fit(self, hypothesis: Hypothesis) -> str | None:
        model = self.compiled(hypothesis).model
        return why_no_test_of_fit(hypothesis, model, self.study.sample if self.study else None) if model else None

    def compiled(self, analysis: Hypothesis | Estimand) -> CompiledAnalysis:
        if analysis not in self._compiled:
            study = self.study if self.is_narrowed or not self.study else self._tables.of(analysis)[1]
            compiler = study.compiler if study else None
            self._compiled[analysis] = self._compile(compiler, analysis, {}) if compiler else self._example(analysis)
        return self._compiled[analysis]

    def _compile(
        self, compiler: Compiler, analysis: Hypothesis | Estimand, example: dict[str, int]
    ) -> CompiledAnalysis:
        if isinstance(analysis, Estimand):
            model = models_of(Questions(compiler)[analysis.given])[0] if analysis.given else None
            compiler.estimand(analysis, model)
            return CompiledAnalysis(compiler, model, example)
        if not analysis.family:
            return CompiledAnalysis(compiler, self._null_model(compiler, analysis), example)
        family = Family(compiler.layout, analysis)
        models = {one.name: self._null_model(own, one) for own, one in spread_members(family, _MOST_MEMBERS)}
        has_df = not (analysis.is_show or why_no_test_of_fit(analysis, next(iter(models.values())), None))
        members = [SingleTest(name, degrees_of_freedom(m) if has_df else None) for name, m in models.items()]
        return CompiledAnalysis(compiler, models[members[0].name], example, members, len(family))

    def _null_model(self, compiler: Compiler, hypothesis: Hypothesis) -> Model:
        models = models_of(Questions(compiler)[hypothesis])
        self.warnings += [found for model in models for found in compiler.warnings.get(model.hypothesis, [])]
        return models[0]

    def _example(self, analysis: Hypothesis | Estimand) -> CompiledAnalysis:
        """Tries a few small tables, and prefers the first on which the analysis has something to test."""
        sizes, faults, found = self.sizes(analysis), [], None
        shapes: list[Shape] = [tuple(size + step for size in sizes.smallest) for step in range(1, 5)]
        profiles = {"profiles": size} if (size := sizes.profile_count) else {}
        variants = (False, True) if profiles or any(one.ordered and one.named for one in sizes.free) else (False,)
        modest = [shape for shape in shapes if sizes.cells(shape) <= _EXAMPLE_CELLS]
        for irregular, shape in product(variants, dict.fromkeys([*modest, sizes.smallest])):
            try:
                compiler = Compiler(lay_out_shape(sizes.frame(shape, 0, irregular)))
                compiled = self._compile(compiler, analysis, dict(zip(sizes.symbols, shape, strict=True)) | profiles)
                if compiled.model is None or compiled.model.df:
                    return compiled
                found = found or compiled
            except HypolangError as fault:
                faults.append(_at_sizes(fault, sizes.described(shape) or "made-up covariates" * bool(profiles)))
        if found is None:
            raise faults[0]
        return found

    def df(self, hypothesis: Hypothesis) -> int | None:
        """Returns None for an unknown size, a `show`, no test of fit, or a family whose members differ in df."""
        compiled = self.compiled(hypothesis)
        members_differ = len({one.df for one in compiled.members}) > 1
        if compiled.example or compiled.model is None or hypothesis.is_show or members_differ:
            return None
        return None if self.why_no_test_of_fit(hypothesis) else degrees_of_freedom(compiled.model)

    def df_depends_on_profiles(self, hypothesis: Hypothesis) -> bool:
        """A test of parameters, or within a model that gives each subject's distribution, counts only parameters."""
        model = self.compiled(hypothesis).model
        is_within = bool(model and model.parent and (model.parent.linked or model.parent.explicit))
        is_within |= hypothesis.given is not None and not contains(hypothesis, Probability)
        return PROFILE_VARIABLE in self.spec.variables and not is_within

    def formula(self, hypothesis: Hypothesis) -> Formula:
        """A formula for a known df must reproduce it, and is in the undeclared sizes, or in all if all are declared."""
        if self.spec.covariates and (self.study or self.df_depends_on_profiles(hypothesis)):
            return Formula([])
        if hypothesis not in self._formulas:
            if (df := self.df(hypothesis)) is not None:
                self._formulas[hypothesis] = self._formula_behind(hypothesis, df)
            else:
                self._formulas[hypothesis] = self._formula_in_place_of_df(hypothesis)
        return self._formulas[hypothesis]

    def _formula_in_place_of_df(self, hypothesis: Hypothesis) -> Formula:
        compiled = self.compiled(hypothesis)
        if hypothesis.is_show or self.why_no_test_of_fit(hypothesis) or not (compiled.example and compiled.model):
            return Formula([])
        formula = find_formula(self.sizes(hypothesis), hypothesis, _FORMULA_WORK)
        on_example = formula.at([compiled.example[symbol] for symbol in formula.symbols])
        if has_inequalities(hypothesis) and on_example not in (None, compiled.model.df):
            return Formula(formula.symbols, problem="it depends on which inequalities are redundant")
        return formula

    def _formula_behind(self, hypothesis: Hypothesis, df: int) -> Formula:
        spec, layout = narrowed(self.spec, hypothesis), self.compiled(hypothesis).compiler.layout
        sizes = Sizes([spec], [spec.declared])
        if not sizes.free:
            tabled = {variable.domain for variable in spec.variables}
            spec = replace(spec, declared={name: own for name, own in spec.declared.items() if name not in tabled})
            sizes = Sizes([spec], [spec.declared])
        fix_implied_sizes(sizes, hypothesis, _FORMULA_WORK_WHERE_KNOWN)
        formula = find_formula(sizes, hypothesis, _FORMULA_WORK_WHERE_KNOWN)
        actual = [len(layout.frame.levels[one.domains[0][1]]) for one in sizes.free]
        return formula if formula.at(actual) == df else Formula([])


def open_for_review(
    spec: CheckedSpec, folder: Path, data: object = None, shape: Mapping[str, int] | None = None
) -> ReviewedSpec:
    """A spec may be reviewed before its data file exists."""
    if data is not None and shape is not None:
        raise error("bad-shape", "give data or a shape, not both")
    reviewed = ReviewedSpec(spec, warnings=list(spec.warnings))
    if shape is not None:
        shape_levels(spec, shape)
        reviewed.shape = {(0, spec.indices[name].domain): size for name, size in shape.items()}
    elif data is None and isinstance(spec.table, DataFile) and not (folder / spec.table.path).exists():
        message = f"there is no file `{spec.table.path}`, so the spec is read without data"
        reviewed.warnings.append(warning("data-absent", message, spec.table.span, "give the table with `--data`"))
    elif data is not None or spec.table:
        reviewed.study = load_study(spec, folder, data)
        reviewed.warnings += reviewed.study.table.reading.warnings
    if not reviewed.study:
        reviewed.warnings += unconfirmed_labels(spec)
    return reviewed


def _at_sizes(fault: HypolangError, sizes: str) -> HypolangError:
    where = f" (on a made-up table with {sizes})" if sizes else ""
    return HypolangError(replace(found, message=found.message + where) for found in fault.diagnostics)
