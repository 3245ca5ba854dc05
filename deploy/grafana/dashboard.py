"""Writes dashboards/streamcore.json. Run it after a change: `python deploy/grafana/dashboard.py`."""

from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

OUTPUT = Path(__file__).parent / "dashboards" / "streamcore.json"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")


def series(name: str, *matchers: str) -> str:
    # One instance at a time: replicas see the same events, so a sum over them would mislead.
    return name + "{" + ", ".join(['job="streamcore"', 'instance="$instance"', *matchers]) + "}"


def metric(name: str, *matchers: str) -> str:
    return series(f"streamcore_{name}", *matchers)


def rate(name: str, *matchers: str) -> str:
    return f"rate({metric(name, *matchers)}[$__rate_interval])"


def quantiles(histogram: str) -> dict[str, str]:
    buckets = f"sum by (le) ({rate(histogram + '_bucket')})"
    return {f"p{percent}": f"histogram_quantile({percent / 100}, {buckets})" for percent in (50, 99)}


def figure(title: str, expression: str, unit: str = "short") -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(expression))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("purple"))
        .unit(unit)
        .span(4)
        .height(4)
    )


def chart(title: str, description: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    """`queries` maps each legend to its expression."""
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .legend(common.VizLegendOptions().show_legend(True))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
        .show_points(options.VisibilityMode.NEVER)
        .fill_opacity(12)
        .axis_soft_min(0)
        .unit(unit)
        .span(8)
        .height(8)
    )
    for name, (legend, expression) in zip("ABCD", queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(name).expr(expression).legend_format(legend))
    return panel


def overview() -> list[stat.Panel]:
    return [
        figure("Ready", metric("ready"), "bool_yes_no"),
        figure("Vertices", metric("vertices")),
        figure("Edges", metric("edges")),
        figure("Highest core", metric("max_core")),
        figure("Events per second", f"sum({rate('events_total')})"),
        figure("Lag", f"sum({metric('source_lag')})"),
    ]


def rings() -> list[timeseries.Panel]:
    return [
        chart(
            "Rings",
            "The best ring's score, and the rings that were announced and have not ended. Needs --rings.",
            "short",
            {"best score": metric("ring_top_score"), "announced": metric("announced_rings")},
        ).line_interpolation(options.LineInterpolation.STEP_AFTER),
        chart(
            "Alerts",
            "Alerts made and failed attempts to deliver one, per minute, and the alerts that wait.",
            "short",
            {
                "{{event}}": f"60 * {rate('alerts_total')}",
                "{{receiver}} failures": f"60 * {rate('alert_failures_total')}",
                "waiting for the {{receiver}}": metric("alerts_pending"),
            },
        ),
        chart(
            "Delay of rings and alerts",
            "How far the rings are behind the graph, what a refresh takes, and the oldest undelivered alert.",
            "s",
            {
                "rings behind": metric("ring_age_seconds"),
                "refresh": metric("ring_refresh_seconds"),
                "oldest for the {{receiver}}": metric("alert_oldest_seconds"),
            },
        ),
    ]


def churn() -> list[timeseries.Panel]:
    usual = series("instance:streamcore_churn:rate5m")
    return [
        chart(
            "Promotions and demotions",
            "Core and truss numbers that rose (above the axis) or fell (below), per second.",
            "short",
            {"{{kind}} up": rate("promotions_total"), "{{kind}} down": f"-{rate('demotions_total')}"},
        ),
        chart(
            "Community events",
            "Communities born, ended, merged and split, per minute.",
            "short",
            {"{{kind}} {{event}}": f"60 * {rate('community_events_total')}"},
        ),
        chart(
            "Churn against the last hour",
            "Core numbers changed per second. StreamcoreChurnSpike fires at five times the usual rate.",
            "short",
            {"5 minutes": usual, "1 hour": f"avg_over_time({usual}[1h])"},
        ),
    ]


def hierarchy() -> list[timeseries.Panel]:
    events = rate("hierarchy_events_total")
    return [
        chart(
            "Communities",
            "How many there are, by band of k.",
            "short",
            {"{{kind}}, k {{band}}": metric("communities")},
        ).line_interpolation(options.LineInterpolation.STEP_AFTER),
        chart(
            "Community events by k",
            "Born, ended, merged and split, per minute. StreamcoreHierarchyChurn fires at five times the usual rate.",
            "short",
            {"{{kind}}, k {{band}}": f"60 * sum by (kind, band) ({events})"},
        ),
        chart(
            "Turnover",
            "Events per minute for each community of the band.",
            "short",
            {
                "{{kind}}, k {{band}}": f"60 * {series('instance_kind_band:streamcore_hierarchy_turnover:rate5m')}"
            },
        ),
    ]


def trust() -> list[timeseries.Panel]:
    return [
        chart(
            "Staleness",
            "How long ago the daemon had last read all that there was.",
            "s",
            {"staleness": metric("staleness_seconds")},
        ),
        chart(
            "Incomplete",
            "1 while the graph may lack events. `incomplete` in /v1/status says why.",
            "short",
            {"incomplete": metric("incomplete")},
        ).line_interpolation(options.LineInterpolation.STEP_AFTER),
        chart(
            "Capacity",
            "Edges over limits.edges. Intake stops at 100%.",
            "percentunit",
            {"used": metric("capacity_ratio")},
        ).axis_soft_max(1),
    ]


def structure() -> list[timeseries.Panel]:
    return [
        chart(
            "Highest core",
            "A step up means that a group denser than any other has formed.",
            "short",
            {"highest core": metric("max_core")},
        ).line_interpolation(options.LineInterpolation.STEP_AFTER),
        chart(
            "Graph size",
            "Only vertices that have an edge are counted.",
            "short",
            {"vertices": metric("vertices"), "edges": metric("edges")},
        ),
        chart(
            "Dirty region",
            "Cells that the repair of the hierarchy touched in one batch.",
            "short",
            quantiles("dirty_cells"),
        ),
    ]


def throughput() -> list[timeseries.Panel]:
    return [
        chart(
            "Events",
            "Per second. Ignored events changed nothing, and the late ones among them were older than the "
            "window. Filtered records failed a `where` of the mapping. Rejected input could not be read.",
            "short",
            {"{{outcome}}": rate("events_total"), "late": rate("late_events_total")},
        ),
        chart(
            "Lag",
            "Messages that exist and are not yet applied.",
            "short",
            {"{{source}}": metric("source_lag")},
        ),
        chart(
            "Batches",
            "Per second. A fresh peel ends a batch for which recomputing was the cheaper way.",
            "short",
            {"batches": rate("batches_total"), "fresh peels": rate("fresh_peels_total")},
        ),
    ]


def latency_and_memory() -> list[timeseries.Panel]:
    stacked = common.StackingConfig().mode(options.StackingMode.NORMAL)
    return [
        chart(
            "Time per stage",
            "Seconds of work per second. Lag grows once `apply` or `log` nears 100%.",
            "percentunit",
            {"{{stage}}": rate("stage_seconds_sum", 'stage!~"apply_.+"')},
        ).stacking(stacked),
        chart("Request latency", "Over all routes.", "s", quantiles("http_request_seconds")),
        chart(
            "Memory",
            "Of the daemon's main process. The Kafka clients run in child processes.",
            "bytes",
            {"resident": series("process_resident_memory_bytes")},
        ),
    ]


def render() -> str:
    board = (
        dashboard.Dashboard("streamcore")
        .uid("streamcore")
        .tags(["streamcore"])
        .refresh("10s")
        .time("now-15m", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(
            dashboard.QueryVariable("instance")
            .label("Instance")
            .datasource(SOURCE)
            .query("label_values(streamcore_build_info, instance)")
            .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        )
    )
    for figure_panel in overview():
        board.with_panel(figure_panel)
    rows = {
        "Rings and alerts": rings(),
        "Churn": churn(),
        "Hierarchy": hierarchy(),
        "Graph structure": structure(),
        "Throughput and lag": throughput(),
        "Staleness and capacity": trust(),
        "Latency and memory": latency_and_memory(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for number, part in enumerate(built.panels, start=1):
        part.id_val = number
    return JSONEncoder(sort_keys=True, indent=1).encode(built) + "\n"


if __name__ == "__main__":
    OUTPUT.write_text(render())
