"""With real resources in one project, an admin of another learns nothing of them, even knowing their ids."""

import pytest

from perdure import Client
from perdure.errors import InvalidInputError, NotFoundError, PermissionDeniedError
from tests.support.stored import FORMATS, METHODS, PROJECT, answers_of, as_json, ask, request_for, restored, scope_of

NAMES = {name.split("/")[2]: name for _, name, _ in answers_of(FORMATS[-1]) if name.count("/") == 3}
REFUSALS = (NotFoundError, PermissionDeniedError)


@pytest.fixture(scope="module")
def outsider(new_database, provider):
    with (
        restored(FORMATS[-1], new_database(), **provider.settings) as server,
        Client(server.address, project="other", token=provider.token("other:admin"), retry_s=0) as client,
    ):
        yield client


def test_no_method_answers_for_a_name_of_theirs_nor_for_its_id_in_our_project(outsider):
    for method in filter(scope_of, METHODS.values()):
        for theirs in NAMES.values():
            with pytest.raises(PermissionDeniedError):
                ask(outsider.connection, method, request_for(method, **{scope_of(method): theirs}))
            request = request_for(method, **{scope_of(method): theirs.replace(f"/{PROJECT}/", "/other/")})
            try:
                answers = as_json(ask(outsider.connection, method, request))
            except (InvalidInputError, NotFoundError):
                continue
            assert answers in ([{}], [{"project": "projects/other", "intact": True}]), (
                f"{method.name} answered for {theirs}"
            )


@pytest.mark.parametrize("bare", [False, True], ids=["full name", "bare id"])
def test_a_request_of_ours_cannot_refer_to_a_resource_of_theirs(outsider, examples, bare):
    name = {kind: full.rpartition("/")[2] if bare else full for kind, full in NAMES.items()}
    table = (examples / "gen2_55c_asi.csv").read_bytes()
    group = {"id": "g", "cells": [name["cells"]], "temperature_c": 45, "protocol_name": name["protocols"]}
    requests = {
        "EstimateService.CreateEstimate": {"inputs": {"dataset": name["datasets"]}},
        "DatasetService.UploadDataset": {"file_name": "t.csv", "content": table, "previous": name["datasets"]},
        "SimulationService.CreateSimulation": {"same_cells_as": name["simulations"]},
        "CampaignService.CreateCampaign": {
            "campaign_id": "c",
            "campaign": {"bench": name["benches"], "groups": [group]},
        },
    }
    for method_name, fields in requests.items():
        method = METHODS[f"perdure.v1.{method_name}"]
        with pytest.raises(REFUSALS):  # noqa: PT012
            (answer,) = ask(outsider.connection, method, request_for(method, **fields))
            outsider.connection.follow(answer)
