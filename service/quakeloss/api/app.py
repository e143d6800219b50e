"""The application, and its OpenAPI document."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from anyio import to_thread
from fastapi import Depends, FastAPI
from pydantic.json_schema import models_json_schema

import quakeloss
from quakeloss.api import bodies, pages, problems
from quakeloss.api.admission import Admission
from quakeloss.api.dependencies import options_once
from quakeloss.api.observe import Observe
from quakeloss.api.routes import (
    alerts,
    develop,
    estimates,
    forecasts,
    impact,
    jobs,
    keys,
    losses,
    mappings,
    models,
    overview,
    places,
    portfolios,
    programmes,
    shakemaps,
    status,
    stream,
)
from quakeloss.api.waking import Waker
from quakeloss.config.limits import LIMITS
from quakeloss.config.settings import Settings
from quakeloss.errors import StartupError
from quakeloss.places.packaged import find_zip
from quakeloss.store.database import connect
from quakeloss.workflows.service import Service

_DESCRIPTION = """Insured loss after an earthquake, with bounds that narrow as claims arrive.

Money is in dollars, ratios are fractions, and times are ISO 8601, in UTC unless they state a zone.
An unknown option is an error. A refused request stores nothing; a 2xx answer means that it is committed.
"""


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the schemas that routes refer to by hand, because they read their own bodies."""
        document = super().openapi()
        _, extra = models_json_schema(
            [(model, "validation") for model in bodies.MODELS],
            ref_template="#/components/schemas/{model}",
        )
        document["components"]["schemas"] = extra["$defs"] | document["components"]["schemas"]
        return document


def create_app(settings: Settings | None = None) -> FastAPI:
    """The database must be migrated already, as `quakeloss serve` sees to."""
    chosen = settings or Settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        if chosen.database_url is None:
            raise StartupError("Set QUAKELOSS_DATABASE_URL, or start the service with `quakeloss serve`.")
        engine = connect(chosen.database_url.get_secret_value())
        app.state.service = Service(engine, chosen)
        app.state.waker = Waker(engine)
        # A request that turns out to be long waits for its slot in its thread, and must not use up the others'.
        to_thread.current_default_thread_limiter().total_tokens = 40 + 8 * LIMITS.waiting
        find_zip("90001")  # unpacking the ZIP table would otherwise delay the first estimate
        yield
        engine.dispose()

    app = _App(
        title="quakeloss",
        version=quakeloss.__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        dependencies=[Depends(options_once)],
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        docs_url=None,
        redoc_url=None,
    )
    app.state.admission = Admission()
    app.add_middleware(Observe)
    problems.install(app)
    for module in (
        status,
        losses,
        overview,
        forecasts,
        stream,
        estimates,
        develop,
        shakemaps,
        impact,
        portfolios,
        programmes,
        mappings,
        places,
        models,
        jobs,
        alerts,
        keys,
    ):
        estimating = module in (losses, forecasts, stream, impact)  # any estimate may be past its budget
        app.include_router(module.router, responses=problems.documented(413) if estimating else None)
    pages.install(app)
    return app
