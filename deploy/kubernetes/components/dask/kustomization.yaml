# Simulations and plans run on Dask workers. Dask runs what it is sent, so only the statistics service may reach it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - dask.yaml
configMapGenerator:
  - name: perdure
    behavior: merge
    envs: [settings.env]
components:
  - ../perdure-pod
