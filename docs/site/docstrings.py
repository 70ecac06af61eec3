"""Parameters that share one description keep their own types and defaults in the reference."""

import griffe


class OwnTypes(griffe.Extension):
    """Griffe gives all of ``pixel_size, subtract_drift`` the type and default of the first."""

    def on_function(self, *, func, **_):
        for section in func.docstring.parsed if func.docstring and func.is_public else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                for described in section.value:
                    parameter = func.parameters[described.name]
                    described.annotation, described.value = parameter.annotation, parameter.default
