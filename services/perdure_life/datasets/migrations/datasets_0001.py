"""Datasets and their measurements."""

from alembic import op

revision = "datasets_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE life.datasets (
            id text PRIMARY KEY,
            project text NOT NULL,
            previous text REFERENCES life.datasets,
            fingerprint text NOT NULL,
            display_name text NOT NULL,
            creator text NOT NULL,
            create_time timestamptz NOT NULL DEFAULT now(),
            description jsonb NOT NULL,
            UNIQUE (project, fingerprint)
        );
        CREATE INDEX ON life.datasets (project, id);
        CREATE INDEX ON life.datasets (previous);
        CREATE TABLE life.measurements (
            dataset text NOT NULL REFERENCES life.datasets,
            position integer NOT NULL,
            cell text NOT NULL,
            time double precision NOT NULL CHECK (time >= 0),
            value double precision NOT NULL,
            stresses double precision[] NOT NULL,
            throughput double precision,
            file_name text NOT NULL,
            first_row bigint NOT NULL,
            last_row bigint NOT NULL,
            resource text NOT NULL,
            PRIMARY KEY (dataset, position)
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON life.datasets
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON life.measurements
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
    """)
