# All four services in one container, with Postgres and the gateway. Run make-secrets.sh first.
name: perdure

x-perdure: &perdure
  image: perdure:0.1.0
  build: {context: .., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 40s
  secrets: [ca.crt, tls.crt, tls.key]

x-tls: &tls
  PERDURE_TLS_CA_FILE: /run/secrets/ca.crt
  PERDURE_TLS_CERT_FILE: /run/secrets/tls.crt
  PERDURE_TLS_KEY_FILE: /run/secrets/tls.key

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    env_file: [secrets/postgres.env]
    environment: {POSTGRES_USER: perdure}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, perdure]
      interval: 2s
      retries: 30

  suite:
    <<: *perdure
    command: [serve, --host, 0.0.0.0]
    # Uploads and alarms that wait for the database are spooled here.
    volumes: ["spool:/tmp"]
    depends_on:
      postgres: {condition: service_healthy}
    env_file: [secrets/database.env, secrets/service.env]
    environment:
      <<: *tls
      PERDURE_AUTH: "true"
    networks:
      # A name that the certificate holds.
      default: {aliases: [life]}
    ports: ["127.0.0.1:50051:50051"]

  gateway:
    <<: *perdure
    command: [gateway, --host, 0.0.0.0, --server, "life:50051"]
    tmpfs: [/tmp]
    depends_on: [suite]
    environment: *tls
    ports: ["127.0.0.1:8080:8080"]

secrets:
  ca.crt: {file: secrets/ca.crt}
  tls.crt: {file: secrets/tls.crt}
  tls.key: {file: secrets/tls.key}

volumes:
  postgres: {}
  spool: {}
