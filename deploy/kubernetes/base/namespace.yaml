apiVersion: v1
kind: Namespace
metadata:
  name: perdure
  labels: {pod-security.kubernetes.io/enforce: restricted}
