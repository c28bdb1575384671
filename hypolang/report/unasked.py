"""What the terminal and notebooks leave to `--details`, because nobody asked for it."""

from collections.abc import Sequence

from hypolang.results import Report, Result
from hypolang.semantics.checked import Call, Equation, Expression, Parameter, Probability, Product, Sum
from hypolang.semantics.vocabulary import GENERAL_METHODS


def has_rival_models(results: Sequence[Result]) -> bool:
    """AIC and BIC are of use where two models differ in them, and neither is tested `given` another."""
    models = (each for each in results if not (each.given or each.family))
    return len({round(aic, 6) for each in models if (aic := each.measures.get("aic")) is not None}) > 1


def tests_with_nuisance_parameters(report: Report) -> set[str]:
    """Names the tests whose parameters only serve to say "alike" or "independent", as t does in `p_ij = t_i`."""
    spec = report._origin.spec if report._origin else None
    if spec is None or any(variable.is_latent for variable in spec.variables):
        return set()
    plain = {each.name for each in spec.hypotheses if not each.nuisance and all(map(_says_alike, each.equations))}
    # The estimates of a special method, such as cmh's odds ratio, are its answer and not the equation's parameters.
    answered = {result.name for result in report.results if result.method not in GENERAL_METHODS}
    return {result.name for result in report.results if result.df and result.name in plain - answered}


def _says_alike(equation: Equation) -> bool:
    return _is_alike(equation.left, equation.right) or _is_alike(equation.right, equation.left)


def _is_alike(observed: Expression, model: Expression) -> bool:
    link = None
    if isinstance(observed, Call) and len(observed.arguments) == 1:
        link, observed = observed.function, observed.arguments[0]
    if not isinstance(observed, Probability) or not observed.event:
        return False
    if isinstance(model, Parameter):
        return not model.is_effect
    if isinstance(model, Product) and link is None:
        parts = model.factors
    elif isinstance(model, Sum) and link == "log":
        parts = model.terms
    else:
        return False
    # Where the event is one level, the same form is a model of risk ratios, whose parameters are its answer.
    is_whole_table = all(clause.level.index for clause in observed.event)
    return is_whole_table and all(isinstance(part, Parameter) and len(part.subscripts) <= 1 for _, part in parts)
