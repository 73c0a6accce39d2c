"""Simulations and plans."""

from alembic import op

revision = "results_0001"
down_revision = None


def upgrade() -> None:
    for table in ("statistics.simulations", "statistics.plans"):
        op.execute(f"""
            CREATE TABLE {table} (
                id text PRIMARY KEY,
                project text NOT NULL,
                create_time timestamptz NOT NULL DEFAULT now(),
                content jsonb NOT NULL
            );
            CREATE INDEX ON {table} (project, id);
            CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table}
                FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
        """)
