"""`node --metrics`: one node's own estimates, readings and links."""

from http import HTTPStatus

from prometheus_client.core import GaugeMetricFamily

from floodmark_node.io.service import Service
from floodmark_node.io.web import prometheus
from floodmark_node.io.web.server import Reply, WebServer
from floodmark_node.io.web.status_cache import StatusCache, StatusData


def serve_metrics(address: str, service: Service, *, beyond_loopback: bool) -> WebServer:
    cache = StatusCache(service.transport.wake)
    service.watchers.append(lambda now: cache.refresh(lambda: service.status(now)))
    routes = {
        "/metrics": cache.route(_metrics),
        "/healthz": lambda: _ok_unless(service.why_unhealthy()),
        "/readyz": lambda: _ok_unless(service.detail().problem),
    }
    return WebServer(address, "--metrics", routes, beyond_loopback=beyond_loopback)


def _ok_unless(problem: str | None) -> Reply:
    return Reply(f"{problem}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE) if problem else Reply(b"ok\n")


def _metrics(node: StatusData) -> Reply:
    def by(label: str, name: str, meaning: str, key: str) -> GaugeMetricFamily:
        family = GaugeMetricFamily(name, meaning)
        prometheus.add(family, {}, label, node[key])
        return family

    def of_tracks(key: str, meaning: str, unit: str = "") -> GaugeMetricFamily:
        family = GaugeMetricFamily(f"floodmark_node_estimate_{key}{unit}", meaning)
        prometheus.add(family, {}, "track", {name: track.get(key) for name, track in detail["tracks"].items()})
        return family

    detail = node["detail"]
    return prometheus.page(
        prometheus.version("floodmark_node_info", node["version"]),
        GaugeMetricFamily("floodmark_node_ready", "1 while this node's figures are the fleet's.", detail["ready"]),
        GaugeMetricFamily("floodmark_node_quorum", "1 while it counts more than half of --expect.", detail["quorum"]),
        by("track", "floodmark_node_estimate", "This node's estimate.", "estimates"),
        of_tracks("exact", "0 for a sample, and for a decaying protocol."),
        of_tracks("low", "The low end of the 95% interval."),
        of_tracks("high", "The high end of the 95% interval."),
        of_tracks("age", "The time since the wave began that the estimate comes from.", "_seconds"),
        of_tracks("settled", "0 while a change of members, or the track itself, is still spreading."),
        of_tracks("partial", "1 while some nodes cannot carry the track."),
        by("signal", "floodmark_node_reading", "This node's reading.", "readings"),
        by("signal", "floodmark_node_reading_age_seconds", "The age of the last good reading.", "reading_ages"),
        GaugeMetricFamily("floodmark_node_links", "Neighbours that this node is linked with.", len(node["links"])),
        GaugeMetricFamily("floodmark_node_unreachable", "Addresses where no member answers.", len(node["unreachable"])),
        prometheus.dropped_frames("floodmark_node_dropped_frames", node["dropped_frames"]),
    )
