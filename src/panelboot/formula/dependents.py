"""The variables that change when a simulated sample gets a new outcome."""

import ast
from collections.abc import Iterable

from panelboot.formula.design import Design, Roles
from panelboot.formula.expressions import Expression, parse_expression
from panelboot.formula.parts import cluster_variables


def roles_from_outcome(design: Design, roles: Roles) -> list[str]:
    """Among weights, clusters and the sample's condition."""
    columns = design.panel.frame.columns
    variables = [own for cluster in roles.clusters for own in cluster_variables(cluster, columns)]
    variables += [design.variable(roles.weights)] if roles.weights else []
    return from_outcome(design, variables + ([parse_expression(roles.sample)] if roles.sample else []))


def from_outcome(design: Design, variables: Iterable[Expression]) -> list[str]:
    """Those that hold the outcome itself. Weights by population are free of an outcome that is a rate per head."""
    outcome, columns = design.parsed.outcome, design.panel.frame.columns
    if isinstance(outcome.tree, ast.Name):
        return [own.text for own in variables if outcome.columns(columns).keys() <= own.columns(columns).keys()]
    return [own.text for own in variables if ast.dump(outcome.tree) in map(ast.dump, ast.walk(own.tree))]
