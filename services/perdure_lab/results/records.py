"""A campaign's row, for those who work on its results."""

from typing import Any

from sqlalchemy import Connection, Row, select

from perdure.v1.lab_campaign_pb2 import Campaign, CampaignResults
from perdure_lab.store.tables import campaigns


def locked_campaign(tx: Connection, campaign: int) -> Row[*tuple[Any, ...]]:
    """The bench's owner waits for this lock to log an event, so do nothing slow behind it."""
    query = select(*campaigns.c["key", "bench", "state", "results", "switched"]).where(campaigns.c.key == campaign)
    return tx.execute(query.with_for_update(key_share=True)).one()


def spec_of(tx: Connection, campaign: int) -> Campaign:
    spec: Campaign = tx.execute(select(campaigns.c.spec).where(campaigns.c.key == campaign)).scalar_one()
    return spec


def store_results(tx: Connection, campaign: int, results: CampaignResults) -> None:
    tx.execute(campaigns.update().where(campaigns.c.key == campaign).values(results=results))
