"""The `platform` schema, which all services share."""

from sqlalchemy import BigInteger, Boolean, Column, DateTime, Double, Integer, LargeBinary, MetaData, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

metadata = MetaData(schema="platform")

requests = Table(
    "requests",
    metadata,
    Column("project", Text, primary_key=True),
    Column("method", Text, primary_key=True),
    Column("request_id", Text, primary_key=True),
    Column("fingerprint", Text),
    Column("response", LargeBinary),
    Column("create_time", DateTime(timezone=True)),
)

operations = Table(
    "operations",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text),
    Column("kind", Text),
    Column("subject", Text),
    Column("roles", JSONB),
    Column("call_id", Text),
    Column("trace", JSONB),
    Column("request_type", Text),
    Column("request", LargeBinary),
    Column("progress", Double),
    Column("stage", Text),
    Column("attempts", Integer),
    Column("returns", Integer),
    Column("lease_end", DateTime(timezone=True)),
    Column("done", Boolean),
    Column("response", LargeBinary),
    Column("error", LargeBinary),
    Column("create_time", DateTime(timezone=True)),
    Column("end_time", DateTime(timezone=True)),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("operation", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("content", LargeBinary),
)

audit_entries = Table(
    "audit_entries",
    metadata,
    Column("project", Text, primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    Column("time", DateTime(timezone=True)),
    Column("subject", Text),
    Column("action", Text),
    Column("resource", Text),
    Column("detail", Text),
    Column("hash", Text),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project", Text),
    Column("display_name", Text),
    Column("roles", JSONB),
    Column("all_projects", Boolean),
    Column("secret_sha256", Text),
    Column("create_time", DateTime(timezone=True)),
    Column("expire_time", DateTime(timezone=True)),
    Column("revoke_time", DateTime(timezone=True)),
)
