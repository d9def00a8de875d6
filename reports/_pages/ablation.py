"""The page of the ablation: what each part of `AutoFAR` is worth."""

from typing import Any

from .._figures import charts
from .._folder import Results
from .._page import Page, ShownColumn, interval, scenario_file
from .._wording.formats import fixed, listing

_WORTH_ON_THE_MEAN, _WORTH_SOMEWHERE = 1.005, 1.1


def ablation_page(results: Results, study: dict[str, Any]) -> Page:
    page = Page(results, scenario_file(study["name"]), results.title(study["name"]), study["description"])
    rows, losses = (results.rows(table, scenario=study["name"]) for table in ("ablation", "ablation_losses"))
    earns = (rows["ratio"] >= _WORTH_ON_THE_MEAN) | (rows["worst"] >= _WORTH_SOMEWHERE)
    is_unused = (rows["ratio"] == 1) & (rows["worst"] == 1)
    page.paragraph(
        f"On these {losses['series'].nunique()} series, {earns.sum()} of the {len(rows)} parts are worth half a "
        "percent on the mean, or 10% on one series.",
        "Parts can cover for each other, so the rest cannot all go at once.",
        f"No series here uses: {listing(list(rows['part'][is_unused]))}." * bool(is_unused.any()),
    )
    used = rows[~is_unused]
    caption = "The loss without each part over the loss with it, with 95% intervals across the series."
    with page.figure(caption, charts.rows_height(len(used))) as ax:
        charts.intervals(page, ax, used["part"], used["ratio"], used["lower"], used["upper"])
        ax.axvline(1, color="grey", linewidth=1)
        ax.set(xlabel="Loss without the part, over the loss with it")
    precise = "{:.3f}".format
    columns = [ShownColumn("part", "Part"), ShownColumn("ratio", "Ratio", precise), interval(precise)]
    columns += [ShownColumn("worst", "Largest ratio", fixed), ShownColumn("worst_series", "On")]
    page.table(rows, columns, "Over 1 means that the part helps.", "ablation")
    return page
