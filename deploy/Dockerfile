# Build from the repository's root: docker build -f deploy/Dockerfile -t perdure:0.1.0 .
FROM python:3.11-slim-trixie AS build
WORKDIR /source
COPY requirements requirements
RUN pip install --no-cache-dir --require-hashes --no-deps -r requirements/base.txt
RUN python -m venv /opt/perdure \
    && /opt/perdure/bin/pip install --no-cache-dir --require-hashes --no-deps -r requirements/image.txt
COPY . .
RUN pip wheel --no-deps --no-build-isolation --wheel-dir /wheel . \
    && /opt/perdure/bin/pip install --no-cache-dir --no-deps /wheel/*.whl

FROM python:3.11-slim-trixie
# The font is for the Chinese report, and the client for backups over TLS.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends fonts-noto-cjk postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --home-dir /tmp perdure
COPY --from=build /opt/perdure /opt/perdure
# Only /tmp is writable, so every cache goes there.
ENV PATH=/opt/perdure/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
USER 10001:10001
EXPOSE 50051 8080
ENTRYPOINT ["perdure"]
CMD ["serve"]
