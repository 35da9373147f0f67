"""`node --metrics`: one node's own estimates, readings and links."""

from http import HTTPStatus

from prometheus_client.core import GaugeMetricFamily

from floodmark_node.io.service import Service
from floodmark_node.io.web import prometheus
from floodmark_node.io.web.server import Reply, WebServer
from floodmark_node.io.web.snapshot_cache import Snapshot, SnapshotCache


def serve_metrics(address: str, service: Service, *, beyond_loopback: bool) -> WebServer:
    def health() -> Reply:
        why_unhealthy = service.why_unhealthy()
        return (
            Reply(f"{why_unhealthy}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
            if why_unhealthy
            else Reply(b"ok\n")
        )

    cache = SnapshotCache(service.transport.wake)
    service.watchers.append(lambda now: cache.offer(lambda: service.status(now)))
    routes = {"/metrics": cache.route(_metrics), "/healthz": health}
    return WebServer(address, "--metrics", routes, beyond_loopback=beyond_loopback)


def _metrics(node: Snapshot) -> Reply:
    def by(label: str, name: str, meaning: str, key: str) -> GaugeMetricFamily:
        family = GaugeMetricFamily(name, meaning)
        prometheus.add(family, {}, label, node[key])
        return family

    return prometheus.page(
        by("track", "floodmark_node_estimate", "This node's estimate.", "estimates"),
        by("signal", "floodmark_node_reading", "This node's reading.", "readings"),
        by("signal", "floodmark_node_reading_age_seconds", "The age of the last good reading.", "reading_ages"),
        GaugeMetricFamily("floodmark_node_links", "Neighbours that this node is linked with.", len(node["links"])),
        GaugeMetricFamily("floodmark_node_unreachable", "Addresses where no member answers.", len(node["unreachable"])),
        prometheus.dropped_frames("floodmark_node_dropped_frames", node["dropped_frames"]),
    )
