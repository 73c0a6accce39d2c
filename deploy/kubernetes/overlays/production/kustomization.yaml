# Production: an external Postgres, named by the secret perdure-database. Set the image here, and the ranges in egress.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: perdure
resources:
  - ../../base
  - egress.yaml
components:
  - ../../components/mutual-tls
  - ../../components/dask
  - ../../components/otel-collector
images:
  - {name: perdure, newName: perdure, newTag: 0.1.0}
# To accept an identity provider's tokens besides API keys:
# configMapGenerator:
#   - name: perdure
#     behavior: merge
#     literals: [PERDURE_OIDC_ISSUER=https://login.example.com, PERDURE_OIDC_AUDIENCE=perdure]
