#!/bin/sh
# The JSON gateway with curl: a factor, then a table uploaded and its life estimated. Start `perdure gateway` first.
set -eu
gateway=${PERDURE_GATEWAY:-http://127.0.0.1:8080}

call() {
  curl --silent --show-error --fail-with-body "$gateway/v1/$1" --data-binary @- \
    --header "Content-Type: application/json" --header "Authorization: Bearer ${PERDURE_TOKEN:-}"
}

call AccelerationService/ComputeFactors <<END
{"model": {"laws": [{"name": "arrhenius", "activation_energy": {"value": 0.7, "unit": "ENERGY_UNIT_EV"}}]},
 "use": {"temp_c": 30}, "tests": [{"stresses": {"temp_c": 85}}]}
END

dataset=$(call DatasetService/UploadDataset <<END | cut -d '"' -f 4
{"file_name": "gen2_55c_asi.csv", "content": "$(base64 <"$(dirname "$0")/../gen2_55c_asi.csv" | tr -d '\n')"}
END
)

call "EstimateService/CreateEstimate?wait=true" <<END
{"inputs": {"dataset": "$dataset", "estimator": "ESTIMATOR_ROR", "end_of_life": {"fade": 0.25}}}
END
