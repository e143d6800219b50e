"""The dashboard and the API's documentation. Every asset is served from here, since networks fail."""

from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

_POLICY = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


class _Assets(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        """Revalidated each time, so that an upgrade never mixes old scripts with new."""
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


def _page(name: str) -> HTMLResponse:
    page = (files("quakeloss") / "web" / name).read_bytes()
    return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY, "Referrer-Policy": "no-referrer"})


def install(app: FastAPI) -> None:
    app.mount("/static/leaflet", _Assets(packages=[("xstatic.pkg.leaflet", "data")]))
    app.mount("/static", _Assets(packages=[("quakeloss", "web")]))
    app.mount("/docs-assets", StaticFiles(packages=[("fastapi_offline", "static")]))

    @app.get("/", include_in_schema=False)
    def dashboard() -> HTMLResponse:
        return _page("index.html")

    @app.get("/impact-report", include_in_schema=False)
    def impact_report() -> HTMLResponse:
        return _page("impact.html")

    @app.get("/docs", include_in_schema=False)
    async def documentation() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="quakeloss API",
            swagger_js_url="docs-assets/swagger-ui-bundle.js",
            swagger_css_url="docs-assets/swagger-ui.css",
            swagger_favicon_url="static/icon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )
