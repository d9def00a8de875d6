"""The speed page: time against size, and accuracy against time."""

from .._figures import charts
from .._folder import Results
from .._page import METHOD, SCENARIOS, Page, ShownColumn
from .._wording.formats import fixed, listing, whole
from .._wording.leaders import comparable, leading, leading_rows
from .._wording.outcomes import standings
from .._wording.sentences import GROUP_TITLES
from .scenario import add_failures
from .scores import add_absences, typical_seconds

_SHORTEST_SECONDS = 1e-4  # methods that learn nothing would stretch a log axis over microseconds
_SECONDS = ShownColumn("seconds", "Seconds", "{:.4f}".format)


def speed_page(results: Results) -> Page:
    page = Page(results, "speed.html", "Speed", "The time to tune and fit each method, on one thread.")
    _add_scaling(page)
    _add_trade_off(page)
    add_failures(page, results.rows("failures", scenario=[s["name"] for s in results.scenarios("speed")]))
    return page


def _add_scaling(page: Page) -> None:
    source = "asv_scaling" if "asv_scaling" in page.results.tables else "scaling"
    scaling = page.results.rows(source)
    page.heading("Time against size")
    if scaling.empty:
        page.paragraph("This run did not vary the size. The scenario “speed” does: farreg-suite run speed.")
        return
    page.paragraph(
        "Example 1 at order 4.",
        f"The times are asv's, for commit {scaling['commit'].iloc[0]}."
        if source == "asv_scaling"
        else "No asv results were found, so these are this run's own times: one fit each, beside other jobs.",
        f"Times under {_SHORTEST_SECONDS:g} s are drawn at that value.",
    )
    ranked = page.results.rows("overall_ranking").get("method", ())
    timed = list(scaling["method"].unique())
    shown = leading(method for method in [*ranked, *timed] if method in timed)
    untimed = [method for method in page.results.methods if method not in timed]
    undrawn = [method for method in timed if method not in shown]
    page.paragraph(
        f"Left out, as they were not timed: {listing(untimed)}." * bool(untimed),
        f"Left out of the figures, but in the table: {listing(undrawn)}." * bool(undrawn),
    )
    for axis, label, held in (("n", "Curves, n", "g"), ("g", "Points a curve, g", "n")):
        rows = scaling[(scaling["varies"] == axis) & scaling["method"].isin(shown)]
        if not rows.empty:
            with page.figure(f"Time against {axis}, at {held} = {rows[held].iloc[0]}.", 4.3) as ax:
                charts.lines(page, ax, rows.assign(seconds=rows["seconds"].clip(_SHORTEST_SECONDS)), axis, "seconds")
                ax.set(xscale="log", xlabel=label, ylabel="Seconds")
                ax.set_xticks(rows[axis].unique(), map(str, rows[axis].unique()))
                ax.set_xticks([], minor=True)
    page.table(
        scaling,
        [METHOD, ShownColumn("n", "n", whole), ShownColumn("g", "g", whole), _SECONDS],
        "Every time.",
        source,
        True,
    )
    if source == "scaling":
        with page.within("fold", title="Why methods were not timed"):
            add_absences(page, [scenario["name"] for scenario in page.results.scenarios("speed")])


def _add_trade_off(page: Page) -> None:
    tables = {}
    for kind in ("real", "simulation"):
        ranking = standings(page.results, kind)[0]
        if not ranking.empty:
            names = [scenario["name"] for scenario in page.results.scenarios(kind)]
            seconds = typical_seconds(page.results, names, _SHORTEST_SECONDS)["fit"].rename("seconds")
            tables[kind] = ranking.join(seconds, on="method")
    if tables:
        page.heading("Accuracy against time")
        page.paragraph(
            "The times are of this run's own fits, as geometric means over the scenarios. Low and left is best.",
        )
    for kind, table in tables.items():
        usual = comparable(table)
        close = leading_rows(usual[usual["ratio"] <= 2 * usual["ratio"].min()])
        others = [method for method in table["method"] if method not in set(close["method"])]
        caption = f"{GROUP_TITLES[kind]}: the leaders within twice the best error."
        with page.figure(caption + f" Left out, but in the table: {listing(others)}." * bool(others), 4.0) as ax:
            charts.lines(page, ax, close, "seconds", "ratio")
            ax.set(xscale="log", xlabel="Seconds a fit", ylabel="Typical error, over the leader's")
            charts.plain_log_axis(ax.xaxis, *ax.get_xlim())
    for kind, table in tables.items():
        page.table(
            table,
            [METHOD, ShownColumn("ratio", "Typical error", fixed), _SECONDS, SCENARIOS],
            f"{GROUP_TITLES[kind]}: the typical error over the leader's, and the seconds that a fit takes.",
            "fits",
        )
