"""Benches, cells, protocols and campaigns, with all that a campaign records."""

from alembic import op

revision = "lab_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE lab.benches (
            key bigserial PRIMARY KEY,
            project text NOT NULL,
            id text NOT NULL,
            config jsonb NOT NULL,
            version bigint NOT NULL DEFAULT 1,
            revision bigint NOT NULL DEFAULT 1,
            UNIQUE (project, id)
        );
        CREATE TABLE lab.endpoints (
            fingerprint text PRIMARY KEY,
            bench bigint NOT NULL REFERENCES lab.benches
        );
        CREATE TABLE lab.leases (
            bench bigint PRIMARY KEY REFERENCES lab.benches,
            holder text NOT NULL DEFAULT '',
            fence bigint NOT NULL DEFAULT 0,
            expire_time timestamptz NOT NULL DEFAULT 'epoch',
            batch bigint NOT NULL DEFAULT 0,
            applied_revision bigint NOT NULL DEFAULT 0,
            clock_s double precision,
            running_time timestamptz,
            world jsonb
        );
        CREATE TABLE lab.protocols (
            project text, id text,
            protocol jsonb NOT NULL,
            PRIMARY KEY (project, id)
        );
        CREATE TABLE lab.campaigns (
            key bigserial PRIMARY KEY,
            project text NOT NULL,
            id text NOT NULL,
            bench bigint NOT NULL REFERENCES lab.benches,
            state text NOT NULL,
            spec jsonb NOT NULL,
            results jsonb NOT NULL DEFAULT '{}',
            switched text[] NOT NULL DEFAULT '{}',
            schedules jsonb NOT NULL DEFAULT '{}',
            last_event bigint NOT NULL DEFAULT 0,
            create_time timestamptz NOT NULL DEFAULT now(),
            start_time timestamptz,
            end_time timestamptz,
            UNIQUE (project, id)
        );
        CREATE INDEX ON lab.campaigns (bench, state);
        CREATE SEQUENCE lab.series;
        CREATE TABLE lab.cells (
            key bigint PRIMARY KEY DEFAULT nextval('lab.series'),
            project text NOT NULL,
            id text NOT NULL,
            spec jsonb NOT NULL,
            condition text NOT NULL,
            campaign bigint REFERENCES lab.campaigns,
            UNIQUE (project, id)
        );
        CREATE TABLE lab.cell_history (
            key bigserial PRIMARY KEY,
            cell bigint NOT NULL REFERENCES lab.cells,
            entry jsonb NOT NULL
        );
        CREATE INDEX ON lab.cell_history (cell);
        CREATE TABLE lab.runs (
            key bigint PRIMARY KEY DEFAULT nextval('lab.series'),
            campaign bigint NOT NULL REFERENCES lab.campaigns,
            cell bigint NOT NULL REFERENCES lab.cells,
            cell_id text NOT NULL,
            group_id text NOT NULL,
            channel text NOT NULL,
            removal text,
            task_done text,
            task_values jsonb,
            reduced_check_up integer NOT NULL DEFAULT -1,
            UNIQUE (campaign, cell_id)
        );
        CREATE TABLE lab.bookings (
            bench bigint REFERENCES lab.benches, kind text, resource text,
            campaign bigint NOT NULL REFERENCES lab.campaigns,
            PRIMARY KEY (bench, kind, resource)
        );
        CREATE TABLE lab.positions (
            campaign bigint REFERENCES lab.campaigns, kind text, subject text,
            state jsonb NOT NULL,
            PRIMARY KEY (campaign, kind, subject)
        ) WITH (fillfactor = 50);
        CREATE TABLE lab.readings (
            series bigint, sequence bigint,
            unix_time_s double precision NOT NULL,
            voltage_v double precision,
            current_a double precision NOT NULL,
            temperature_c double precision,
            step bigint,
            PRIMARY KEY (series, sequence)
        );
        CREATE TABLE lab.intents (
            bench bigint NOT NULL,
            fence bigint NOT NULL,
            unix_time_s double precision NOT NULL,
            target text NOT NULL,
            command text NOT NULL
        );
        CREATE TABLE lab.events (
            campaign bigint REFERENCES lab.campaigns, sequence bigint,
            kind text NOT NULL,
            event jsonb NOT NULL,
            PRIMARY KEY (campaign, sequence)
        );
        CREATE TABLE lab.alarms (
            id text PRIMARY KEY,
            project text NOT NULL,
            bench bigint NOT NULL REFERENCES lab.benches,
            active boolean NOT NULL,
            alarm jsonb NOT NULL
        );
        CREATE INDEX ON lab.alarms (project, id);
        CREATE INDEX ON lab.alarms (bench) WHERE active;
        CREATE TABLE lab.notifications (
            key bigserial PRIMARY KEY,
            bench bigint NOT NULL REFERENCES lab.benches,
            webhook text NOT NULL,
            body jsonb NOT NULL,
            attempts integer NOT NULL DEFAULT 0,
            due_time timestamptz NOT NULL DEFAULT now()
        );
        CREATE TABLE lab.deliveries (
            id text PRIMARY KEY,
            campaign bigint NOT NULL REFERENCES lab.campaigns,
            supplemental boolean NOT NULL,
            rounds integer NOT NULL,
            request bytea,
            dataset text
        );
        CREATE INDEX ON lab.deliveries (campaign);
        CREATE TABLE lab.tests (
            key bigserial PRIMARY KEY,
            campaign bigint NOT NULL REFERENCES lab.campaigns,
            run bigint NOT NULL REFERENCES lab.runs,
            phase text NOT NULL,
            check_up integer NOT NULL,
            test jsonb NOT NULL,
            marks jsonb NOT NULL,
            reduced boolean NOT NULL DEFAULT false,
            delivery text REFERENCES lab.deliveries,
            UNIQUE (run, phase, check_up)
        );
        CREATE INDEX ON lab.tests (campaign, key);
        CREATE INDEX ON lab.tests (campaign) WHERE NOT reduced;
        CREATE TABLE lab.outbox (
            campaign bigint PRIMARY KEY REFERENCES lab.campaigns,
            serial bigint NOT NULL DEFAULT 1,
            due_time timestamptz NOT NULL DEFAULT now(),
            failures integer NOT NULL DEFAULT 0
        );
        CREATE TABLE lab.looks (
            campaign bigint REFERENCES lab.campaigns, number integer,
            dataset text NOT NULL,
            rounds integer NOT NULL,
            request_id text NOT NULL,
            done boolean NOT NULL DEFAULT false,
            PRIMARY KEY (campaign, number)
        );
    """)
    for table in ("cell_history", "readings", "intents", "events"):
        op.execute(f"""
            CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON lab.{table}
                FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change()
        """)
