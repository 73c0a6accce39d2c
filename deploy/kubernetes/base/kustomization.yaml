# Apply an overlay, not this: the overlays add the database, the namespace's name and the image's tag.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - network.yaml
  - migrate.yaml
  - acceleration.yaml
  - statistics.yaml
  - life.yaml
  - lab.yaml
  - gateway.yaml
configMapGenerator:
  - name: perdure
    envs: [settings.env]
components:
  - ../components/perdure-pod
patches:
  - path: every-service.patch.yaml
    target: {labelSelector: perdure/kind=service}
