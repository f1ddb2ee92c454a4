"""What the dashboards share: variables, selectors and kinds of panel."""

from dataclasses import dataclass

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

REALM = 'rollcall_realm=~"$realm"'
APP = f'{REALM}, rollcall_app=~"$app"'
# For the standard names, which other programs report too.
OURS = f'{REALM}, rollcall_realm!=""'

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
GRID_WIDTH = 24

# Each legend with its query.
Queries = dict[str, str]


@dataclass(frozen=True)
class Answer:
    """One number in the top row, which turns red at or past `bad`."""

    title: str
    description: str
    unit: str
    query: str
    bad: float | None = None
    low_is_bad: bool = False


@dataclass(frozen=True)
class Graph:
    title: str
    description: str
    unit: str
    queries: Queries


def rate(series: str, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate({series}[$__rate_interval]))"


def increase(series: str, by: str = "") -> str:
    """Over the dashboard's whole time range."""
    return f"sum{f' by ({by}) ' if by else ''}(increase({series}[$__range]))"


def quantile(share: float, histogram: str, selector: str, by: str = "") -> str:
    return f"histogram_quantile({share}, {rate(f'{histogram}_bucket{{{selector}}}', f'le, {by}' if by else 'le')})"


def quantiles(histogram: str, selector: str) -> Queries:
    return {"median": quantile(0.5, histogram, selector), "99th percentile": quantile(0.99, histogram, selector)}


def board(name: str, title: str, question: str, answers: list[Answer], rows: dict[str, list[Graph]]) -> model.Dashboard:
    built = (
        dashboard.Dashboard(f"Rollcall / {title}")
        .uid(f"rollcall-{name}")
        .description(question)
        .tags(["rollcall"])
        .time("now-3h", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(
            dashboard.DashboardLink("Rollcall")
            .type(model.DashboardLinkType.DASHBOARDS)
            .tags(["rollcall"])
            .include_vars(True)
            .keep_time(True)
        )
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(variable("realm", "label_values(rollcall_store_reachable, rollcall_realm)"))
        .with_variable(variable("app", f"label_values(rollcall_filters{{{REALM}}}, rollcall_app)"))
        .with_row(dashboard.Row(question))
    )
    for answer in answers:
        built.with_panel(number(answer).span(GRID_WIDTH // len(answers)))
    for heading, graphs in rows.items():
        built.with_row(dashboard.Row(heading))
        for graph in graphs:
            built.with_panel(lines(graph).span(GRID_WIDTH // (3 if len(graphs) % 3 == 0 else 2)))
    finished = built.build()
    for number_in_board, panel in enumerate(finished.panels or [], start=1):
        panel.id_val = number_in_board
    return finished


def variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        # Matches no label too: a filter that never reached its realm knows neither name.
        .all_value(".*")
        .current(model.VariableOption(selected=True, text="All", value="$__all"))
    )


def number(answer: Answer) -> stat.Panel:
    below, above = ("red", "green") if answer.low_is_bad else ("green", "red")
    steps = [model.Threshold(color="text")]
    if answer.bad is not None:
        steps = [model.Threshold(color=below), model.Threshold(value=answer.bad, color=above)]
    idle = model.SpecialValueMap(
        options=model.DashboardSpecialValueMapOptions(
            match=model.SpecialValueMatch.NA_N, result=model.ValueMappingResult(text="none yet", color="text")
        )
    )
    return (
        stat.Panel()
        .title(answer.title)
        .description(answer.description)
        .unit(answer.unit)
        .datasource(SOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(answer.query).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .graph_mode(options.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .mappings([idle])
        .height(4)
    )


def lines(graph: Graph) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    panel = (
        timeseries.Panel()
        .title(graph.title)
        .description(graph.description)
        .unit(graph.unit)
        .datasource(SOURCE)
        .legend(legend.placement(options.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI).sort(options.SortOrder.DESCENDING))
        .axis_soft_min(0)
        .fill_opacity(10)
        .height(8)
    )
    for index, (label, query) in enumerate(graph.queries.items()):
        panel.with_target(prometheus.Dataquery().ref_id(chr(ord("A") + index)).expr(query).legend_format(label).range())
    return panel
