"""The route that gives a backup."""

from fastapi import APIRouter

from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage import Store


def create_router(graph: PublishedGraph, store: Store | None) -> APIRouter:
    """`store` is None without a data directory."""
    return APIRouter(tags=["operations"])
