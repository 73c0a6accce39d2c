"""Request ids, operations, the audit trail and API keys."""

from alembic import op

revision = "platform_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE platform.requests (
            project text, method text, request_id text,
            fingerprint text NOT NULL,
            response bytea,
            create_time timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (project, method, request_id)
        );
        CREATE TABLE platform.operations (
            id text PRIMARY KEY,
            project text NOT NULL,
            kind text NOT NULL,
            subject text NOT NULL,
            roles jsonb NOT NULL,
            call_id text NOT NULL,
            trace jsonb NOT NULL,
            request_type text NOT NULL,
            request bytea NOT NULL,
            progress double precision NOT NULL DEFAULT 0,
            stage text NOT NULL DEFAULT 'queued',
            attempts integer NOT NULL DEFAULT 0,
            returns integer NOT NULL DEFAULT 0,
            lease_end timestamptz NOT NULL DEFAULT now(),
            done boolean NOT NULL DEFAULT false,
            response bytea,
            error bytea,
            create_time timestamptz NOT NULL DEFAULT now(),
            end_time timestamptz
        );
        CREATE INDEX ON platform.operations (project, id);
        CREATE INDEX ON platform.operations (kind, id) WHERE NOT done;
        CREATE TABLE platform.checkpoints (
            operation text REFERENCES platform.operations ON DELETE CASCADE,
            key text,
            content bytea NOT NULL,
            PRIMARY KEY (operation, key)
        );
        CREATE TABLE platform.audit_entries (
            project text, sequence bigint,
            time timestamptz NOT NULL,
            subject text NOT NULL,
            action text NOT NULL,
            resource text NOT NULL,
            detail text NOT NULL,
            hash text NOT NULL,
            PRIMARY KEY (project, sequence)
        );
        CREATE TABLE platform.api_keys (
            id text PRIMARY KEY,
            project text NOT NULL,
            display_name text NOT NULL,
            roles jsonb NOT NULL,
            all_projects boolean NOT NULL,
            secret_sha256 text NOT NULL,
            create_time timestamptz NOT NULL DEFAULT now(),
            expire_time timestamptz,
            revoke_time timestamptz
        );
        CREATE FUNCTION platform.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only';
        END $$;
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON platform.audit_entries
            FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change();
    """)
