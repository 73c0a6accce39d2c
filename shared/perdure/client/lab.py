"""The lab: benches, cells, protocols, campaigns, readings and alarms."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from perdure.client.area import Area
from perdure.client.connection import Progress, pages
from perdure.errors import UnavailableError
from perdure.v1 import lab_bench_pb2 as benches
from perdure.v1 import lab_campaign_pb2 as campaigns
from perdure.v1 import lab_cell_pb2 as cells
from perdure.v1 import lab_protocol_pb2 as protocols
from perdure.v1 import lab_reading_pb2 as readings
from perdure.v1 import lab_record_pb2 as records
from perdure.v1 import lab_safety_pb2 as safety
from perdure.v1.lab_bench_pb2_grpc import BenchServiceStub
from perdure.v1.lab_campaign_pb2_grpc import CampaignServiceStub
from perdure.v1.lab_cell_pb2_grpc import CellServiceStub
from perdure.v1.lab_protocol_pb2_grpc import ProtocolServiceStub
from perdure.v1.lab_reading_pb2_grpc import ReadingServiceStub
from perdure.v1.lab_safety_pb2_grpc import SafetyServiceStub

T = TypeVar("T")
ENDED = (campaigns.CAMPAIGN_STATE_COMPLETE, campaigns.CAMPAIGN_STATE_ABORTED)
_PAGE_SIZE = 1000
_SERVED_S = 30.0


class Lab(Area):
    """A name is a full one, or a bare id in the client's project."""

    def create_bench(self, bench_id: str, bench: benches.Bench | None = None) -> benches.Bench:
        """Without instruments it is a simulated bench."""
        request = benches.CreateBenchRequest(bench_id=bench_id, bench=bench)
        return self._connection.stub(BenchServiceStub).CreateBench(request)

    def update_bench(self, name: str, bench: benches.Bench) -> benches.Bench:
        request = benches.UpdateBenchRequest(name=self._name("benches", name), bench=bench)
        return self._connection.stub(BenchServiceStub).UpdateBench(request)

    def get_bench(self, name: str) -> benches.Bench:
        return self._connection.stub(BenchServiceStub).GetBench(
            benches.GetBenchRequest(name=self._name("benches", name))
        )

    def list_benches(self) -> Iterator[benches.Bench]:
        return pages(self._connection.stub(BenchServiceStub).ListBenches, benches.ListBenchesRequest(), "benches")

    def create_cells(self, cell_ids: Iterable[str], cell: cells.Cell) -> list[cells.Cell]:
        request = cells.CreateCellsRequest(cell_ids=cell_ids, cell=cell)
        return list(self._connection.stub(CellServiceStub).CreateCells(request).cells)

    def get_cell(self, name: str) -> cells.Cell:
        return self._connection.stub(CellServiceStub).GetCell(cells.GetCellRequest(name=self._name("cells", name)))

    def list_cells(self) -> Iterator[cells.Cell]:
        request = cells.ListCellsRequest(page_size=_PAGE_SIZE)
        return pages(self._connection.stub(CellServiceStub).ListCells, request, "cells")

    def check_cell(self, name: str, check: cells.ReceivingCheck) -> cells.Cell:
        request = cells.CheckCellRequest(name=self._name("cells", name), check=check)
        return self._connection.stub(CellServiceStub).CheckCell(request)

    def pull_cell(self, name: str, reason: str) -> cells.Cell:
        """Do not touch the cell while its state is IN_CAMPAIGN."""
        request = cells.PullCellRequest(name=self._name("cells", name), reason=reason)
        return self._connection.stub(CellServiceStub).PullCell(request)

    def fail_cell(self, name: str, reason: str) -> cells.Cell:
        request = cells.FailCellRequest(name=self._name("cells", name), reason=reason)
        return self._connection.stub(CellServiceStub).FailCell(request)

    def create_protocol(self, protocol_id: str, protocol: protocols.Protocol) -> protocols.Protocol:
        request = protocols.CreateProtocolRequest(protocol_id=protocol_id, protocol=protocol)
        return self._connection.stub(ProtocolServiceStub).CreateProtocol(request)

    def get_protocol(self, name: str) -> protocols.Protocol:
        request = protocols.GetProtocolRequest(name=self._name("protocols", name))
        return self._connection.stub(ProtocolServiceStub).GetProtocol(request)

    def list_protocols(self) -> Iterator[protocols.Protocol]:
        method = self._connection.stub(ProtocolServiceStub).ListProtocols
        return pages(method, protocols.ListProtocolsRequest(), "protocols")

    def list_templates(self) -> list[protocols.ProtocolTemplate]:
        request = protocols.ListProtocolTemplatesRequest()
        return list(self._connection.stub(ProtocolServiceStub).ListProtocolTemplates(request).templates)

    def render_template(
        self, template: str, ratings: cells.CellRatings | None = None, parameters: Mapping[str, float] | None = None
    ) -> protocols.Protocol:
        request = protocols.RenderProtocolTemplateRequest(template=template, ratings=ratings, parameters=parameters)
        return self._connection.stub(ProtocolServiceStub).RenderProtocolTemplate(request)

    @property
    def _campaigns(self) -> CampaignServiceStub:
        return self._connection.stub(CampaignServiceStub)

    def create_campaign(
        self, campaign_id: str, campaign: campaigns.Campaign, *, validate_only: bool = False
    ) -> campaigns.Campaign:
        """Check, time and book it. Nothing runs before `start`."""
        request = campaigns.CreateCampaignRequest(
            campaign_id=campaign_id, campaign=campaign, validate_only=validate_only
        )
        return self._campaigns.CreateCampaign(request)

    def get_campaign(self, name: str) -> campaigns.Campaign:
        return self._campaigns.GetCampaign(campaigns.GetCampaignRequest(name=self._name("campaigns", name)))

    def list_campaigns(self) -> Iterator[campaigns.Campaign]:
        return pages(self._campaigns.ListCampaigns, campaigns.ListCampaignsRequest(), "campaigns")

    def start(self, name: str) -> campaigns.Campaign:
        return self._campaigns.StartCampaign(campaigns.StartCampaignRequest(name=self._name("campaigns", name)))

    def pause(self, name: str, reason: str = "") -> campaigns.Campaign:
        request = campaigns.PauseCampaignRequest(name=self._name("campaigns", name), reason=reason)
        return self._campaigns.PauseCampaign(request)

    def resume(self, name: str) -> campaigns.Campaign:
        return self._campaigns.ResumeCampaign(campaigns.ResumeCampaignRequest(name=self._name("campaigns", name)))

    def abort(self, name: str, reason: str) -> campaigns.Campaign:
        request = campaigns.AbortCampaignRequest(name=self._name("campaigns", name), reason=reason)
        return self._campaigns.AbortCampaign(request)

    def reschedule(
        self, name: str, schedule: protocols.ReferenceSchedule, reason: str, *, groups: Iterable[str] = ()
    ) -> campaigns.Campaign:
        request = campaigns.RescheduleCampaignRequest(
            name=self._name("campaigns", name), groups=groups, schedule=schedule, reason=reason
        )
        return self._campaigns.RescheduleCampaign(request)

    def complete_manual_steps(
        self, name: str, tasks: Iterable[str], *, note: str = "", values: Mapping[str, float] | None = None
    ) -> campaigns.Campaign:
        """`tasks` are taken from `campaign.progress.cells[...].task`."""
        request = campaigns.CompleteManualStepsRequest(
            name=self._name("campaigns", name), tasks=tasks, note=note, values=values
        )
        return self._campaigns.CompleteManualSteps(request)

    def wait(self, name: str, progress: Progress | None = None, *, poll_s: float = 0.25) -> campaigns.Campaign:
        """The campaign once it has ended and its results are delivered. It waits through alarms and manual steps."""
        while (campaign := self.get_campaign(name)).state not in ENDED or campaign.results.pending:
            if progress:
                counts = {group.id: group.timing.check_up_count for group in campaign.groups}
                done = [min(cell.check_up / counts[cell.group], 1) for cell in campaign.progress.cells]
                stage = f"reference test {min(cell.check_up for cell in campaign.progress.cells)}"
                progress(sum(done) / len(done), "results" if campaign.state in ENDED else stage)
            time.sleep(poll_s)
        return campaign

    def reference_tests(self, name: str) -> Iterator[records.ReferenceTest]:
        request = campaigns.ListReferenceTestsRequest(parent=self._name("campaigns", name), page_size=_PAGE_SIZE)
        return pages(self._campaigns.ListReferenceTests, request, "reference_tests")

    def events(
        self, name: str, kind: records.CampaignEventKind.ValueType = records.CAMPAIGN_EVENT_KIND_UNSPECIFIED
    ) -> Iterator[records.CampaignEvent]:
        """The events so far."""
        request = campaigns.ListCampaignEventsRequest(
            parent=self._name("campaigns", name), page_size=_PAGE_SIZE, kind=kind
        )
        return pages(self._campaigns.ListCampaignEvents, request, "events")

    def follow_events(self, name: str, *, after_sequence: int = 0) -> Iterator[records.CampaignEvent]:
        """Events as they come, to the campaign's end. A dropped stream is picked up where it was."""
        request = campaigns.StreamCampaignEventsRequest(
            name=self._name("campaigns", name), after_sequence=after_sequence
        )
        for response in self._unbroken(lambda: self._campaigns.StreamCampaignEvents(request)):
            request.after_sequence = response.events[-1].sequence
            yield from response.events

    def stream_readings(
        self,
        name: str,
        *,
        cells: Iterable[str] = (),
        after_sequence: Mapping[str, int] | None = None,
        follow: bool = False,
    ) -> Iterator[readings.ReadingBatch]:
        """A campaign's readings or, given a cell's full name, those pushed. A dropped stream is picked up."""
        stub = self._connection.stub(ReadingServiceStub)
        request = readings.StreamReadingsRequest(
            name=self._name("campaigns", name), cells=cells, after_sequence=after_sequence, follow=follow
        )
        for response in self._unbroken(lambda: stub.StreamReadings(request)):
            request.after_sequence[response.readings.cell] = response.readings.sequence[-1]
            yield response.readings

    def _unbroken(self, stream: Callable[[], Iterable[T]]) -> Iterator[T]:
        """Call again after each drop, until the server has been away for the client's `retry_s`."""
        away_since = None
        while True:
            opened = time.monotonic()
            try:
                for response in stream():
                    away_since = None
                    yield response
                return
            except UnavailableError:
                # A stream may be silent for days; one that lasted was served until it dropped.
                now = time.monotonic()
                if away_since is None or now - opened > _SERVED_S:
                    away_since = now
                if now - away_since >= self._connection.retry_s:
                    raise
                time.sleep(0.2)

    def push_readings(self, cell: str, batch: readings.ReadingBatch) -> readings.PushReadingsResponse:
        request = readings.PushReadingsRequest(name=self._name("cells", cell), readings=batch)
        return self._connection.stub(ReadingServiceStub).PushReadings(request)

    def emergency_stop(self, bench: str, reason: str = "") -> safety.EmergencyStopResponse:
        """Read `confirmed`: what is in `unconfirmed` must be switched off by hand."""
        request = safety.EmergencyStopRequest(name=self._name("benches", bench), reason=reason)
        return self._connection.stub(SafetyServiceStub).EmergencyStop(request)

    def list_alarms(self, *, active_only: bool = False) -> Iterator[safety.Alarm]:
        method = self._connection.stub(SafetyServiceStub).ListAlarms
        return pages(method, safety.ListAlarmsRequest(active_only=active_only), "alarms")

    def clear_alarm(self, name: str, note: str) -> safety.Alarm:
        request = safety.ClearAlarmRequest(name=self._name("alarms", name), note=note)
        return self._connection.stub(SafetyServiceStub).ClearAlarm(request)
