"""The connection requests at a glance, each with a link to its own page."""

from fairdhc.exhibits.words import power
from fairdhc.report.blocks import Block, Grid, Links, Section
from fairdhc.report.plan import REQUEST_ANSWERS
from fairdhc.report.request_page import OFFER_LABELS, limit_text
from fairdhc.report.results import Study


def requests(study: Study) -> Section | None:
    """Give each request's firm limit, and the share of its energy that each offer loses."""
    if not study.plan.request_pages:
        return None
    answers, rows = study.dataset(REQUEST_ANSWERS), []
    for position in answers["request"].values:
        own = answers.sel(request=position)
        size, available = float(own["pv_mw"]), float(own["available_mwh"]) or 1.0
        lost = own["lost_mwh"].sel(offer=list(OFFER_LABELS)).values / available
        name, firm = f"{position}. {own['name'].item()}", float(own["firm_limit_mw"])
        row = [name, own["node"].item(), power(size), limit_text(firm, size)]
        rows.append([*row, *(f"{share:.1%}" for share in lost)])
    header = ["Request", "Node", "PV", "Firm limit", *OFFER_LABELS.values()]
    caption = (
        "In queue order. The last three columns are the share of its energy that the plant loses "
        "under each offer. The requests take the place of the PV in the rest of this report."
    )
    links = [(row[0], page) for row, page in zip(rows, study.plan.request_pages, strict=True)]
    blocks: list[Block] = [
        Grid("request-list", header, rows, caption),
        Links("A page for each:", links),
    ]
    return Section("requests", "Connection requests", blocks)
