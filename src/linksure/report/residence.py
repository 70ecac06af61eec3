"""The report's section on residence times."""

from linksure.kinetics.residence.estimate import Residence
from linksure.records.linking import Linking
from linksure.report.methods import residence_methods
from linksure.report.plots import BLUE, INK, ORANGE, Chart, axis, figure, line, listed
from linksure.report.sections import Section, printed

_MOST_POINTS = 150
_FEWEST_AT_RISK = 5


def residence_section(residence: Residence, linking: Linking, *, control: bool) -> Section:
    """The rates, the survival curve and the methods."""
    return Section(
        "Residence",
        printed(residence.describe()),
        list(residence.warnings),
        [],
        {"survival": _survival_chart(residence)},
        residence_methods(residence, linking, control=control),
    )


def _survival_chart(residence: Residence) -> Chart:
    table = residence.survival[residence.survival["at_risk"] >= _FEWEST_AT_RISK]
    table = table.iloc[:: len(table) // _MOST_POINTS + 1]
    time, dots = table["time"], {"mode": "markers", "marker": {"size": 4}}
    error = {"array": listed(table["survival_error"]), "thickness": 0.5, "width": 0}
    traces = [
        line("as seen", time, table["survival"], BLUE, error_y=error, **dots),
        line("fit", time, table["fit"], INK),
    ]
    if residence.bleaching is not None:
        traces.append(line("without bleaching", time, table["corrected"], ORANGE, **dots))
    return Chart(
        "Survival of bound molecules",
        "The share of stays that last this long or longer. One rate gives a straight line. Bars "
        "are standard errors.",
        figure(
            traces,
            axis(f"time ({residence.time_unit})", rangemode="tozero"),
            axis("share still bound", type="log", dtick="D2", tickformat=".1~g"),
        ),
    )
