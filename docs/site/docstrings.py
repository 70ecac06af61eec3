"""Gives each parameter in the reference its own type and default, with private names spelt out."""

import griffe


class OwnTypes(griffe.Extension):
    """Griffe gives all of ``pixel_size, subtract_drift`` the type and default of the first."""

    def on_function(self, *, func, **_):
        for section in func.docstring.parsed if func.docstring and func.is_public else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                for described in section.value:
                    parameter = func.parameters[described.name]
                    parameter.default = described.value = _spelt_out(parameter.default, func)
                    described.annotation = _spelt_out(parameter.annotation, func)


def _spelt_out(expression, func):
    """The value of one of our constants or type aliases. Anything else stays as it is."""
    if isinstance(expression, griffe.ExprBinOp):  # as in ``Tracks | None``
        left, right = (_spelt_out(side, func) for side in (expression.left, expression.right))
        return griffe.ExprBinOp(left, expression.operator, right)
    if isinstance(expression, griffe.ExprName) and expression.canonical_path.startswith(
        "linksure."
    ):
        target = func.modules_collection[expression.canonical_path]
        return target.value if target.is_attribute else expression
    return expression
