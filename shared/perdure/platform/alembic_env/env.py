"""Alembic's entry point. It migrates one schema, inside the transaction that `perdure.platform.schemas` holds."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"], version_table_schema=context.config.attributes["schema"]
)
with context.begin_transaction():
    context.run_migrations()
