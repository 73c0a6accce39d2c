"""Benches, cells, protocols and campaigns, with the engine that runs them."""

from pathlib import Path

from perdure.platform.parts import Part

PART = Part(
    apis={
        "perdure.v1.BenchService": "perdure_lab.benches.servicer:BenchServicer",
        "perdure.v1.CellService": "perdure_lab.cells.servicer:CellServicer",
        "perdure.v1.ProtocolService": "perdure_lab.protocols.servicer:ProtocolServicer",
        "perdure.v1.CampaignService": "perdure_lab.campaigns.servicer:CampaignServicer",
        "perdure.v1.ReadingService": "perdure_lab.readings.servicer:ReadingServicer",
        "perdure.v1.SafetyService": "perdure_lab.safety.servicer:SafetyServicer",
    },
    background=[
        "perdure_lab.engine.supervisor:Supervisor",
        "perdure_lab.results.outbox:Outbox",
        "perdure_lab.safety.webhooks:WebhookSender",
    ],
    migrations=Path(__file__).parent.parent / "store" / "migrations",
)
