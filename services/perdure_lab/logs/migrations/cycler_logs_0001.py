"""Cycler logs and their samples."""

from alembic import op

revision = "cycler_logs_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE lab.cycler_logs (
            id text PRIMARY KEY,
            project text NOT NULL,
            fingerprint text NOT NULL,
            creator text NOT NULL,
            create_time timestamptz NOT NULL DEFAULT now(),
            description jsonb NOT NULL,
            options jsonb NOT NULL,
            breaks integer[] NOT NULL,
            pause_rows integer[] NOT NULL,
            pause_seconds double precision[] NOT NULL,
            UNIQUE (project, fingerprint)
        );
        CREATE INDEX ON lab.cycler_logs (project, id);
        CREATE TABLE lab.cycler_log_blocks (
            log text REFERENCES lab.cycler_logs,
            position integer,
            parquet bytea NOT NULL,
            PRIMARY KEY (log, position)
        );
        ALTER TABLE lab.cycler_log_blocks ALTER parquet SET STORAGE EXTERNAL;
        CREATE TABLE lab.cycler_log_spectra (
            log text REFERENCES lab.cycler_logs,
            position integer,
            first_row integer NOT NULL,
            last_row integer NOT NULL,
            frequency_hz double precision[] NOT NULL,
            real_ohm double precision[] NOT NULL,
            imaginary_ohm double precision[] NOT NULL,
            PRIMARY KEY (log, position)
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON lab.cycler_logs
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON lab.cycler_log_blocks
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON lab.cycler_log_spectra
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
    """)
