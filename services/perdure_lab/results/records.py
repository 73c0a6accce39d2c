"""A campaign's row of results."""

from typing import Any

from sqlalchemy import Connection, Row, select

from perdure.v1.lab_campaign_pb2 import CampaignResults
from perdure_lab.store.tables import campaigns


def locked_campaign(tx: Connection, campaign: int) -> Row[*tuple[Any, ...]]:
    return tx.execute(select(campaigns).where(campaigns.c.key == campaign).with_for_update(key_share=True)).one()


def store_results(tx: Connection, campaign: int, results: CampaignResults) -> None:
    tx.execute(campaigns.update().where(campaigns.c.key == campaign).values(results=results))
