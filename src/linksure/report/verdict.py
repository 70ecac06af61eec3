"""The verdict on the model's fit, with which the report opens."""

import re

from linksure.records.linking import Linking
from linksure.report.templating import render

# Users' text is escaped, so it can match neither. Reports of format version 1 have only the second.
_PLACE = re.compile(r'(<section id="fit".*?</section>\s*)?(?=<p class="verdict">)', re.DOTALL)


def with_verdict(page: str, linking: Linking) -> str:
    """A report, with this linking's verdict in place of any that it had."""
    section = render("verdict.html", {"check": linking.check})
    return _PLACE.sub(lambda _: section, page, count=1)
