# A trial: Postgres in the cluster, and one replica of each service but the lab.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: perdure
resources:
  - ../../base
  - postgres.yaml
images:
  - {name: perdure, newTag: 0.1.0}
patches:
  - target: {kind: HorizontalPodAutoscaler}
    patch: |-
      - {op: replace, path: /spec/minReplicas, value: 1}
