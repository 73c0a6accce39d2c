"""Fits of times to failure, each with the data that it was made from."""

from alembic import op

revision = "life_fits_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE life.life_fits (
            id text PRIMARY KEY,
            project text NOT NULL,
            display_name text NOT NULL,
            creator text NOT NULL,
            create_time timestamptz NOT NULL DEFAULT now(),
            result jsonb NOT NULL
        );
        CREATE INDEX ON life.life_fits (project, id);
        CREATE TABLE life.lifetimes (
            life_fit text PRIMARY KEY REFERENCES life.life_fits,
            lower double precision[] NOT NULL,
            upper double precision[] NOT NULL,
            count double precision[] NOT NULL,
            stress_names text[] NOT NULL,
            levels double precision[] NOT NULL,
            step_starts double precision[]
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON life.life_fits
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON life.lifetimes
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
    """)
