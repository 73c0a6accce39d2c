"""CampaignService."""

from collections.abc import Iterator

import grpc
from sqlalchemy import select

from perdure.platform.idempotency import once
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_campaign_pb2 as pb
from perdure.v1.lab_campaign_pb2_grpc import CampaignServiceServicer
from perdure_lab.campaigns import control, creation, plans, repository
from perdure_lab.campaigns.rescheduling import reschedule
from perdure_lab.readings.streaming import POLL_S, pause
from perdure_lab.store import events
from perdure_lab.store.tables import ENDED_STATES, campaigns


class CampaignServicer(CampaignServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def CreateCampaign(self, request: pb.CreateCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        campaign = creation.given_part(request)
        if campaign.HasField("plan"):
            plans.fill_from_plan(self._runtime, campaign)
        with self._runtime.database.transaction() as tx:
            if request.validate_only:
                return creation.create(tx, campaign, validate_only=True)
            return once(tx, request, pb.Campaign, lambda: creation.create(tx, campaign, validate_only=False))

    def GetCampaign(self, request: pb.GetCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        with self._runtime.database.transaction() as tx:
            return repository.get(tx, request.name)

    def ListCampaigns(
        self, request: pb.ListCampaignsRequest, context: grpc.ServicerContext
    ) -> pb.ListCampaignsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_page(tx, request)

    def StartCampaign(self, request: pb.StartCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        return control.start(self._runtime, request.name)

    def PauseCampaign(self, request: pb.PauseCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        return control.pause(self._runtime, request.name, request.reason)

    def ResumeCampaign(self, request: pb.ResumeCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        return control.resume(self._runtime, request.name)

    def AbortCampaign(self, request: pb.AbortCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        return control.abort(self._runtime, request.name, request.reason)

    def RescheduleCampaign(self, request: pb.RescheduleCampaignRequest, context: grpc.ServicerContext) -> pb.Campaign:
        with self._runtime.database.transaction() as tx:
            return once(tx, request, pb.Campaign, lambda: reschedule(tx, request))

    def CompleteManualSteps(self, request: pb.CompleteManualStepsRequest, context: grpc.ServicerContext) -> pb.Campaign:
        with self._runtime.database.transaction() as tx:
            return once(tx, request, pb.Campaign, lambda: control.complete_manual_steps(tx, request))

    def ListReferenceTests(
        self, request: pb.ListReferenceTestsRequest, context: grpc.ServicerContext
    ) -> pb.ListReferenceTestsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_tests(tx, request)

    def ListCampaignEvents(
        self, request: pb.ListCampaignEventsRequest, context: grpc.ServicerContext
    ) -> pb.ListCampaignEventsResponse:
        with self._runtime.database.transaction() as tx:
            return repository.list_events(tx, request)

    def StreamCampaignEvents(
        self, request: pb.StreamCampaignEventsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.StreamCampaignEventsResponse]:
        with self._runtime.database.transaction() as tx:
            key, seen = repository.find(tx, request.name).key, request.after_sequence
        while context.is_active():
            with self._runtime.database.transaction() as tx:
                # The state first: whatever was logged before the end is then among the events.
                state, pending = tx.execute(
                    select(campaigns.c.state, repository.PENDING).where(campaigns.c.key == key)
                ).one()
                found = events.after(tx, key, seen)
            if found:
                seen = found[-1].sequence
                yield pb.StreamCampaignEventsResponse(events=found)
            elif state in ENDED_STATES and not pending:
                return
            pause(self._runtime, 0 if len(found) == events.AT_ONCE else POLL_S)
