#!/bin/sh
# gRPC with no contract files: buf asks the server for them, by reflection. Start `perdure serve` first.
set -eu
buf curl --protocol grpc --http2-prior-knowledge --header "authorization: Bearer ${PERDURE_TOKEN:-}" \
  --data '{"confidence": 0.9, "reliability": 0.9, "failures": 0}' \
  "http://${PERDURE_SERVER:-127.0.0.1:50051}/perdure.v1.DemonstrationService/SolveDemonstration"
