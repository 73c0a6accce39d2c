"""Qualification plans, assessments and approvals. All three are append-only."""

from alembic import op

revision = "qualification_0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE life.qualification_plans (
            project text, id text,
            spec bytea NOT NULL,
            plan jsonb NOT NULL,
            PRIMARY KEY (project, id)
        );
        CREATE TABLE life.assessments (
            project text, id text,
            previous text,
            summary jsonb NOT NULL,
            spec bytea NOT NULL,
            result bytea NOT NULL,
            translations bytea NOT NULL,
            content_sha256 text NOT NULL,
            PRIMARY KEY (project, id),
            UNIQUE (project, previous),
            FOREIGN KEY (project, previous) REFERENCES life.assessments
        );
        CREATE TABLE life.assessment_approvals (
            project text, assessment text,
            approval jsonb NOT NULL,
            PRIMARY KEY (project, assessment),
            FOREIGN KEY (project, assessment) REFERENCES life.assessments
        );
    """)
    for table in ("qualification_plans", "assessments", "assessment_approvals"):
        op.execute(f"""
            CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON life.{table}
                FOR EACH STATEMENT EXECUTE FUNCTION platform.refuse_change()
        """)
