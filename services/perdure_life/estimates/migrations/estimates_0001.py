"""Estimates."""

from alembic import op

revision = "estimates_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE life.estimates (
            id text PRIMARY KEY,
            project text NOT NULL,
            dataset text,
            life_years double precision,
            lower_bound_years double precision,
            create_time timestamptz NOT NULL,
            summary jsonb NOT NULL,
            details jsonb NOT NULL
        );
        CREATE INDEX ON life.estimates (project, id);
        CREATE INDEX ON life.estimates (project, dataset, id);
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON life.estimates
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
    """)
