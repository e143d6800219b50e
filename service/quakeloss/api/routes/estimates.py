"""Answers from what the request itself holds. Nothing is stored."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, NoOptions, Running, Turn, part
from quakeloss.api.intake import inputs_from
from quakeloss.api.negotiation import OTHER_FORMS, Wanted, answered
from quakeloss.api.problems import documented
from quakeloss.api.uploads import Upload
from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.formats.answers import render, write_grid_xml
from quakeloss.formats.archive import File
from quakeloss.formats.decoding import parse_json, to_utf8
from quakeloss.formats.maps import check_reaches, override_event, read_hazard_curve, read_records, scenario_map
from quakeloss.portfolio.placing import with_places
from quakeloss.reports.comparison import compare
from quakeloss.reports.one_home import annual_loss, home_loss
from quakeloss.schemas.estimates import Comparison, Estimate
from quakeloss.schemas.fields import validated
from quakeloss.schemas.map_bodies import JsonScenario
from quakeloss.schemas.maps import EventOverrides
from quakeloss.schemas.one_home import AnnualLoss, AnnualOptions, HomeLoss, HomeOptions
from quakeloss.schemas.options import Options
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.records import Records
from quakeloss.workflows import losses, mappings, models, places
from quakeloss.workflows.access import Caller
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import cost_in_form
from quakeloss.workflows.service import Service

router = APIRouter(tags=["Without storing"], responses=documented(401, 403, 422, 429, 503))


class InputQuery(Reading, EventOverrides, Options):
    def inputs(self, service: Service, caller: Caller, upload: Upload) -> Inputs:
        shakemap, exposure = inputs_from(upload, mappings.with_saved(service, caller, part(self, Reading)))
        exposure = with_places(exposure, places.read_current_places(service))
        shakemap = override_event(shakemap, part(self, EventOverrides))
        if not self.trust_map:
            check_reaches(shakemap, exposure)
        return Inputs(shakemap, [Portfolio(exposure)], part(self, Options))


class EstimateQuery(Wanted, InputQuery):
    pass


@router.post(
    "/estimate", response_model=Estimate, responses=documented(404, 413) | OTHER_FORMS, openapi_extra=bodies.ESTIMATE
)
def estimate(
    service: Running, caller: Insurer, upload: Body, _: Turn, query: Annotated[EstimateQuery, Query()], request: Request
) -> Response:
    """The loss to the exposure sent, from the map, stations, records or scenario sent."""
    model, form = models.get_model(service, caller, query.model), query.form(request)
    inputs = query.inputs(service, caller, upload).with_model(model)
    with within_budget(cost_in_form(inputs, form), "Ask for fewer draws, or store the inputs and use POST /jobs"):
        return answered(render(inputs, form), form)


@router.post("/compare", responses=documented(404, 413), openapi_extra=bodies.ESTIMATE)
def compare_models(
    service: Running, caller: Insurer, upload: Body, _: Turn, query: Annotated[InputQuery, Query()]
) -> Comparison:
    """As `POST /estimate`, with every model that the inputs can feed."""
    inputs, own = query.inputs(service, caller, upload), models.list_own(service, caller)
    with losses.comparison_budget(inputs, len(own)):
        return compare(inputs, map(models.as_model, own))


@router.get("/home-loss")
def get_home_loss(service: Running, caller: Insurer, _: Turn, query: Annotated[HomeOptions, Query()]) -> HomeLoss:
    """One home's loss distribution at given shaking."""
    return home_loss(models.get_model(service, caller, query.model), query)


@router.post("/annual-loss", responses=documented(413), openapi_extra=bodies.CURVE)
def get_annual_loss(
    service: Running, caller: Insurer, upload: Body, _: Turn, query: Annotated[AnnualOptions, Query()]
) -> AnnualLoss:
    """Annual chances of loss, and expected annual loss by deductible, from a hazard curve."""
    curve = read_hazard_curve(upload.files("curve")["curve"], query.measure)
    return annual_loss(models.get_model(service, caller, query.model), *curve, query)


@router.post(
    "/scenarios",
    response_class=Response,
    responses=documented(413) | {200: {"content": {"application/xml": {"schema": {"type": "string"}}}}},
    openapi_extra=bodies.SCENARIO,
)
def make_scenario(caller: Insurer, none: NoOptions, upload: Body, _: Turn) -> Response:
    """A scenario as grid.xml. The same JSON is also taken in place of a map by `/estimate` and `/shakemaps`."""
    scenario = validated(JsonScenario, parse_json(to_utf8(upload.body, "scenario"), "scenario"), "scenario")
    return Response(write_grid_xml(scenario_map(scenario)), media_type="application/xml")


@router.post("/records", responses=documented(413), openapi_extra=bodies.RECORDS)
def measure_records(caller: Insurer, none: NoOptions, upload: Body, _: Turn) -> Records:
    """SA, ductility, damage factor and hysteretic energy of accelerograms. `/estimate` takes the same parts."""
    files = upload.files("records", optional=("positions",))
    return read_records(
        upload.parts["records"] if upload.parts else [File("record", upload.body)], files.get("positions")
    )
