# Every service sends its traces to a collector. Name your own exporter in collector.yaml, and let it out in a policy.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - otel-collector.yaml
configMapGenerator:
  - name: perdure
    behavior: merge
    literals: ["PERDURE_OTLP_ENDPOINT=http://otel-collector:4317"]
  - name: otel-collector
    files: [collector.yaml]
