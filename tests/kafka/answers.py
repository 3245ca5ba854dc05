"""A daemon's answers, in forms to compare with another daemon's, networkx's and the change topics."""

import json

import networkx as nx


def _export(daemon, kind):
    lines = daemon.http.get("/v1/export", params={"kind": kind, "format": "jsonl"}).text.splitlines()
    return map(json.loads, lines)


def cores(daemon):
    return {row["vertex"]: row["core"] for row in _export(daemon, "core")}


def trusses(daemon):
    return {frozenset((row["u"], row["v"])): row["truss"] for row in _export(daemon, "truss")}


def communities(daemon, kind="core"):
    return daemon.get("/v1/hierarchy", kind=kind, limit=100_000)["communities"]


def hierarchy(daemon):
    """Without ids, which depend on how the events fell into batches."""
    found = communities(daemon)
    members = {
        c["id"]: frozenset(daemon.get("/v1/members", id=c["id"], limit=100_000)["members"]) for c in found
    }
    return {
        members[c["id"]]: (c["k"], c["vertex_count"], c["edge_count"], members.get(c["parent"]))
        for c in found
    }


def replayed(rows):
    """The graph after `u v ±1` rows, with ids as the API spells them."""
    graph = nx.Graph()
    for u, v, op in rows[:, :3].tolist():
        (graph.add_edge if op > 0 else graph.remove_edge)(str(u), str(v))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    return graph


def wait_for_feed(daemon):
    def drained(status):
        sink = status["sinks"]["kafka"]
        return sink["backlog"] == 0 and sink["version"] == status["version"]

    daemon.wait_status(drained)


def consumed(status):
    return sum(status["sources"]["kafka"]["positions"].values())
