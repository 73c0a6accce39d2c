# Used by the base and by the Dask component; an overlay need not name it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: pod.patch.yaml
    target: {labelSelector: perdure/kind}
